import { onAbort, type Signal } from '../../async/abort.js';
import { Condition } from '../../async/condition.js';
import { MiB } from '../../text/units.js';
import { Damaged, Unsupported } from '../../unpack/errors.js';
import type { ArchiveBytes, Chunks, Range } from '../../unpack/member.js';
import { HEAD_BYTES } from '../../unpack/sniff.js';
import type { Unpacked } from '../../unpack/unpack.js';
import type { Reader, Supply } from '../sinks/outlet.js';

/** A smaller ZIP is soon there, and not worth a request for its directory. */
const WORTH_LOOKING_AHEAD = 8 * MiB;

export interface Following {
  build(bytes: ArchiveBytes, signal: AbortSignal): Promise<Unpacked>;
  /** Asks the server for bytes that are not there yet. Absent if it has no ranges. */
  lookAhead: ((range: Range, signal: AbortSignal) => Promise<Buffer>) | undefined;
  /** Told of a failure that the rest of the download cannot mend. */
  onFailure(error: unknown): void;
  /** Told of one that it may mend or explain, or after which the user may want the archive. */
  onDoubt(error: Damaged | Unsupported): void;
}

/** Unpacks a partial behind its hash. When the download takes bytes back, it starts over, and so never holds that up. */
export class Follower implements Reader {
  readonly hasGiven = false;
  readonly #following: Following;
  #pass: Pass | undefined;
  #result: Promise<Unpacked> | undefined;

  constructor(following: Following) {
    this.#following = following;
  }

  connect(supply: Supply): void {
    const { build, lookAhead, onFailure, onDoubt } = this.#following;
    const pass = new Pass(supply, lookAhead);
    this.#pass = pass;
    this.#result = build(pass, pass.signal);
    this.#result.catch((error: unknown) => {
      if (pass.signal.aborted || pass.isWhole) return;
      if (!(error instanceof Damaged || error instanceof Unsupported)) onFailure(error);
      else if (supply.ready() < supply.table.size) onDoubt(error);
    });
  }

  notify(): void {
    this.#pass?.changed.signal();
  }

  /** The file is whole and right. Resolves when it is unpacked. */
  async finish(signal: Signal): Promise<Unpacked> {
    const pass = this.#pass as Pass;
    signal.throwIfAborted();
    const stopListening = onAbort(signal, () => pass.stop(signal.reason));
    pass.isWhole = true;
    this.notify();
    try {
      return await (this.#result as Promise<Unpacked>);
    } catch (error) {
      if (pass.isSteady || !(error instanceof Damaged)) throw error;
      // What the server sent out of turn may have been of another version.
      pass.isSteady = true;
      this.#result = this.#following.build(pass, pass.signal);
      return await this.#result;
    } finally {
      stopListening();
    }
  }

  async disconnect(): Promise<void> {
    const [pass, result] = [this.#pass, this.#result];
    pass?.stop();
    await result?.catch(() => {});
    if (this.#pass === pass) this.#pass = undefined;
    await pass?.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.disconnect();
  }
}

/** The bytes of one version, as they become ready. */
class Pass implements ArchiveBytes {
  readonly changed = new Condition();
  isWhole = false;
  isSteady = true;
  readonly #supply: Supply;
  readonly #lookAhead: Following['lookAhead'];
  readonly #controller = new AbortController();
  #taking: Promise<Buffer> | Buffer | undefined;
  #closing: Promise<void> | undefined;

  constructor(supply: Supply, lookAhead: Following['lookAhead']) {
    this.#supply = supply;
    this.#lookAhead = lookAhead;
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  head(): Promise<Buffer> {
    return gathered(this.read([{ start: 0, end: HEAD_BYTES }]));
  }

  async *read(ranges: Range[]): Chunks {
    for (const { start, end } of ranges) {
      for (let offset = start; offset < end; ) {
        await this.#until(() => this.#ready > offset);
        if (offset >= this.#ready) return;
        this.#taking = this.#supply.take(offset, Math.min(end, this.#ready));
        const bytes = await this.#taking;
        offset += bytes.length;
        yield bytes;
      }
    }
  }

  async size(): Promise<number> {
    await this.#until(() => this.#supply.table.size < Infinity);
    return this.#supply.table.size;
  }

  async readAhead(range: Range): Promise<Buffer> {
    const isHere = (): boolean => this.#ready >= range.end;
    if (this.#lookAhead && range.end - this.#ready >= WORTH_LOOKING_AHEAD) {
      const asking = new AbortController();
      let early: Buffer | undefined;
      const onAnswer = (bytes: Buffer): void => {
        early = bytes;
        this.changed.signal();
      };
      // If the server will not answer out of turn, the bytes come in turn.
      this.#lookAhead(range, asking.signal).then(onAnswer, () => {});
      await this.#until(() => early !== undefined || isHere()).finally(() => asking.abort());
      this.isSteady &&= early === undefined;
      if (early) return early;
    }
    return gathered(this.read([range]));
  }

  stop(reason?: unknown): void {
    this.#controller.abort(reason);
    this.changed.signal();
  }

  close(): Promise<void> {
    this.#closing ??= Promise.allSettled([this.#taking]).then(() => this.#supply.close?.());
    return this.#closing;
  }

  get #ready(): number {
    return this.isWhole ? this.#supply.table.size : this.#supply.ready();
  }

  async #until(isMet: () => boolean): Promise<void> {
    await this.changed.until(() => this.signal.aborted || this.isWhole || isMet());
    this.signal.throwIfAborted();
  }
}

export async function gathered(chunks: Chunks): Promise<Buffer> {
  const copies: Buffer[] = [];
  for await (const chunk of chunks) copies.push(Buffer.from(chunk));
  return Buffer.concat(copies);
}
