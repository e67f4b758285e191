import { RangefetchError } from '../api/errors.js';
import type { TransferOptions } from '../api/options.js';
import type { Notice, Phase, Progress } from '../api/results.js';
import type { PieceTable } from '../storage/partial/piece-table.js';
import { Meter } from '../tables/meter.js';
import { formatSize } from '../text/units.js';
import { redactUrl } from '../url/url.js';

const INTERVAL = 100;
const SPEED_MEMORY = 2000;

/** Hears how much of a file is still to come. It costs less than `onProgress`, and is not public. */
export interface Gauge {
  /** `Infinity` if the server does not say. */
  expect(size: number): void;
  receive(bytes: number): void;
  /** Whether it is one of many small files, which fill the link between them. */
  isCrowded(): boolean;
}

/** How far one download has come, for one who looks now and then. */
export interface Amounts {
  /** Held, and from the network in this run. */
  readonly bytes: number;
  readonly receivedBytes: number;
  readonly size: number | undefined;
}

export interface Listeners extends Pick<TransferOptions, 'onProgress' | 'onNotice' | 'onDebug'> {
  gauge?: Gauge;
  /** Called once, as the download begins. */
  watch?: (amounts: Amounts) => void;
}

/** A transfer, which knows of bytes that are not yet whole pieces. */
interface Running {
  readonly heldBytes: number;
  readonly connections: number;
}

/** Tells the caller how one download is going. A callback that throws fails the download, not the process. */
export class Reporter {
  /** The URL, secrets redacted. */
  readonly url: string;
  readonly debug: ((line: string) => void) | undefined;
  /** False if the server has shown no ranges, so that another run would begin again whatever is kept. */
  canResume = true;
  #path: string | undefined;
  #sink: { readonly table: PieceTable } | undefined;
  #transfer: Running | undefined;
  #extracted: Progress['extracted'];
  #gatheredSize: number | undefined;
  #keptBytes = 0;
  #openedSize: number | undefined;
  #received = 0;
  readonly #listeners: Listeners;
  readonly #onError: (error: unknown) => void;
  readonly #meter = new Meter();
  #phase: Phase | undefined;
  #timer: NodeJS.Timeout | undefined;
  #measuredAt = performance.now();

  constructor(url: URL, listeners: Listeners, onError: (error: unknown) => void) {
    this.url = redactUrl(url);
    this.#listeners = listeners;
    this.#onError = onError;
    this.debug = listeners.onDebug && ((line) => this.#call(listeners.onDebug, line));
    listeners.watch?.(this);
  }

  /** Whether any byte of the file has arrived. */
  get hasReceived(): boolean {
    return this.#received > 0;
  }

  get receivedBytes(): number {
    return this.#received;
  }

  get bytes(): number {
    return this.#gatheredSize ?? this.#transfer?.heldBytes ?? this.#sink?.table.heldBytes ?? 0;
  }

  get size(): number | undefined {
    const size = this.#gatheredSize ?? this.#sink?.table.size ?? this.#openedSize;
    return size === Infinity ? undefined : size;
  }

  phase(phase: Phase): void {
    if (phase === this.#phase || !this.#listeners.onProgress) return;
    this.#timer ??= setInterval(() => this.#progress(), INTERVAL).unref();
    this.#measure();
    this.#phase = phase;
    this.#progress();
  }

  savingTo(path: string): void {
    this.#path = path;
  }

  watchSink(sink: { readonly table: PieceTable }): void {
    this.#sink = sink;
  }

  watchTransfer(transfer: Running | undefined): void {
    this.#transfer = transfer;
  }

  watchUnpacking(totals: Progress['extracted']): void {
    this.#extracted = totals;
  }

  /** The download has left so many bytes to resume from. */
  kept(bytes: number): void {
    this.#keptBytes = bytes;
  }

  get hasKept(): boolean {
    return this.#keptBytes > 0 && this.canResume;
  }

  /** Adds to the error that the bytes so far are not lost. */
  withWhatIsKept(error: RangefetchError): RangefetchError {
    if (!this.hasKept) return error;
    const next = error.hint ?? 'Run the same command again to carry on.';
    const hint = `The ${formatSize(this.#keptBytes)} already downloaded is kept. ${next}`;
    return new RangefetchError(error.code, error.message, { ...error, cause: error.cause, hint });
  }

  get isCrowded(): boolean {
    return this.#listeners.gauge?.isCrowded() ?? false;
  }

  /** A response has said how large the file is. */
  opened(size: number): void {
    this.#openedSize = size;
    this.#listeners.gauge?.expect(size);
  }

  received(bytes: number): void {
    this.#received += bytes;
    this.#meter.count(bytes);
    this.#listeners.gauge?.receive(bytes);
  }

  /** The whole file has come, without a sink. */
  gathered(size: number): void {
    this.received(size);
    this.#gatheredSize = size;
  }

  notice(kind: Notice['kind'], message: string): void {
    this.#call(this.#listeners.onNotice, { kind, message, url: this.url });
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #measure(): void {
    const now = performance.now();
    if (this.#phase === 'downloading') this.#meter.pass(now - this.#measuredAt, SPEED_MEMORY);
    this.#measuredAt = now;
  }

  #progress(): void {
    this.#measure();
    const [table, transfer] = [this.#sink?.table, this.#transfer];
    const { bytes, size } = this;
    const speed = 1000 * this.#meter.speed;
    this.#call(this.#listeners.onProgress, {
      url: this.url,
      path: this.#path,
      phase: this.#phase ?? 'connecting',
      bytes,
      size,
      speed,
      secondsLeft: size !== undefined && speed >= 1 ? (size - bytes) / speed : undefined,
      connections: transfer?.connections ?? 0,
      ...(this.#extracted && { extracted: { ...this.#extracted } }),
      map: (cells) => (this.#gatheredSize ? new Array(cells).fill(1) : pieceMap(table, cells)),
    });
  }

  #call<Value>(listener: ((value: Value) => unknown) | undefined, value: Value): void {
    try {
      const outcome = listener?.(value);
      if (outcome instanceof Promise) outcome.catch(this.#onError);
    } catch (error) {
      this.#onError(error);
    }
  }
}

function pieceMap(table: PieceTable | undefined, cells: number): number[] {
  return Array.from({ length: cells }, (_, cell) => {
    if (!table || table.size === Infinity) return 0;
    const first = Math.floor((cell * table.count) / cells);
    const end = Math.max(first + 1, Math.floor(((cell + 1) * table.count) / cells));
    let held = 0;
    for (let index = first; index < end; index++) if (table.has(index)) held++;
    return table.count === 0 ? 1 : held / (end - first);
  });
}
