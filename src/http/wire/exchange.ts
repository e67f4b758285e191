import type { Dispatcher } from 'undici';
import { abortError, type RangefetchError } from '../../api/errors.js';
import { onAbort, type Signal } from '../../async/abort.js';
import { bodyFailure, requestFailure, silence } from '../failures.js';
import type { ResponseConnection } from '../response.js';
import { BACKLOG_LIMIT, Body } from './body.js';
import { endOfTurn } from './end-of-turn.js';
import type { Phase } from './fast-read.js';
import { type Head, type ParsedHeaders, readHead } from './head.js';

export interface Request {
  url: URL;
  headers: Record<string, string>;
  /** Only a source's own request may be other than a GET. */
  method?: 'GET' | 'HEAD' | 'POST';
  body?: string;
  signal: Signal;
  /** How many timeouts in a row it may be silent for. */
  patience?: () => number;
}

export interface Reply extends Head {
  body: Body;
  /** Milliseconds from the request to its head, or for the TLS handshake if that was quicker. */
  roundTrip: number;
  connection: ResponseConnection;
}

/** The connection under an exchange. A caller's dispatcher keeps its own to itself. */
interface Carrier {
  readonly http2: boolean;
  readonly handshakeTime: number;
  readonly descriptor: number | undefined;
  readonly socketError: Error | undefined;
  prepare(url: URL, count: number, lifetime: number): void;
  release(): void;
  destroy(): void;
}

type Controller = Dispatcher.DispatchController;

/** One request and its response, as the handler that undici calls. */
export class Exchange implements Dispatcher.DispatchHandler {
  readonly reply: Promise<Reply>;
  readonly #url: URL;
  readonly #carrier: Carrier | undefined;
  readonly #body: Body;
  readonly #timer: NodeJS.Timeout;
  #resolve!: (reply: Reply) => void;
  #reject!: (error: RangefetchError) => void;
  #controller: Controller | undefined;
  #head: Head | undefined;
  #sentAt = 0;
  #received = 0;
  #over = false;
  #isDraining = false;
  #timeoutsInARow = 0;

  constructor({ url, signal, patience }: Request, timeout: number, carrier?: Carrier) {
    this.#url = url;
    this.#carrier = carrier;
    this.reply = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    this.#timer = setTimeout(() => this.#confirmSilence(timeout, patience?.() ?? 1), timeout);
    const stopListening = onAbort(signal, () => {
      this.#reject(abortError(signal));
      this.#body.close({ error: abortError(signal) });
    });
    this.#body = new Body({
      // undici throws when one request is resumed inside another's handler.
      resume: () => queueMicrotask(() => this.#resume()),
      close: () => {
        stopListening();
        this.#hangUp();
      },
    });
  }

  get phase(): Phase {
    if (!this.#head || this.#over) return 'head';
    return this.#controller?.paused ? 'paused' : 'body';
  }

  onRequestStart(controller: Controller): void {
    this.#controller = controller;
    this.#sentAt = performance.now();
    if (this.#over) this.#abort();
  }

  onResponseStart(_: Controller, status: number, headers: ParsedHeaders): void {
    // An interim response is no progress: a server could send them for ever.
    if (this.#over || status < 200) return;
    this.#restartTimer();
    this.#head = readHead(status, headers, this.#carrier?.http2 ?? false);
    const roundTrip = Math.min(performance.now() - this.#sentAt, this.#carrier?.handshakeTime ?? Infinity);
    const connection: ResponseConnection = {
      descriptor: () => (this.#over ? undefined : this.#carrier?.descriptor),
      prepare: (count, lifetime) => this.#carrier?.prepare(this.#url, count, lifetime),
    };
    const reply = {
      status,
      headers: this.#head.headers,
      cookies: this.#head.cookies,
      body: this.#body,
      roundTrip,
      connection,
    };
    // A long body needs its reader at once, or what comes meanwhile is copied.
    if (this.#missing < BACKLOG_LIMIT) void endOfTurn().then(() => this.#resolve(reply));
    else this.#resolve(reply);
  }

  onResponseData(controller: Controller, chunk: Buffer): void {
    if (this.#over || chunk.length === 0) return;
    this.#restartTimer();
    this.#received += chunk.length;
    this.#body.push(chunk);
    if (this.#body.full && !this.#isDraining) controller.pause();
  }

  onResponseEnd(): void {
    if (this.#over) return;
    // undici also reports an end when an HTTP/2 stream is cut short, and when a reset stops a body of no stated length.
    const error = this.#carrier?.socketError;
    if (this.#missing > 0 || (error && !this.#head?.headers['transfer-encoding'])) {
      this.fail(error);
    } else {
      this.#finish();
      // The body may be held for long, and would hold all of undici's request.
      this.#controller = undefined;
      this.#carrier?.release();
      this.#body.end('clean');
    }
  }

  onResponseError(_: Controller | undefined, error: Error): void {
    this.fail(error);
  }

  /** The server has sent its last. What a paused HTTP/2 stream holds, at most a window, would be lost with the socket. */
  drain(): void {
    this.#isDraining = true;
    this.#controller?.resume();
  }

  fail(error: unknown): void {
    if (this.#over) return;
    this.#hangUp();
    if (this.#head) {
      this.#body.end(this.#missing === 0 ? 'clean' : { error: bodyFailure(error, this.#url.host) });
    } else {
      this.#reject(requestFailure(error, this.#url.host));
      this.#body.close('clean');
    }
  }

  /** `NaN` when the length is not stated. */
  get #missing(): number {
    return Number(this.#head?.headers['content-length']) - this.#received;
  }

  // After the process was busy or suspended, timers fire before the bytes that came meanwhile are read.
  #confirmSilence(timeout: number, patience: number): void {
    if (this.#body.full) return;
    const [head, received] = [this.#head, this.#received];
    setImmediate(() => {
      if (this.#over || head !== this.#head || received !== this.#received) return;
      if (++this.#timeoutsInARow < patience) this.#timer.refresh();
      else this.fail(silence(this.#url.host, this.#timeoutsInARow * timeout));
    });
  }

  #restartTimer(): void {
    this.#timeoutsInARow = 0;
    this.#timer.refresh();
  }

  #resume(): void {
    if (this.#over || this.#body.full) return;
    this.#restartTimer();
    this.#controller?.resume();
  }

  #hangUp(): void {
    if (this.#over) return;
    this.#finish();
    if (this.#carrier) this.#carrier.destroy();
    else this.#abort();
  }

  #abort(): void {
    this.#controller?.abort(new Error('The response is no longer wanted'));
  }

  #finish(): void {
    this.#over = true;
    clearTimeout(this.#timer);
  }
}
