import { inspect } from 'node:util';
import { abortError, invalidInput, RangefetchError } from '../api/errors.js';
import type { HeaderValues } from '../api/results.js';
import { type Signal, unlessAborted } from '../async/abort.js';
import { excerpt, printable } from '../text/printable.js';
import { formatDuration } from '../text/units.js';
import { sensitiveValues } from './access/header-values.js';
import { maskSecrets } from './secrets.js';

const REMEMBERED_SECRETS = 64;
const SHORTEST_SECRET = 6;
/** Milliseconds within which a source answers if it has nothing to wait for. */
const AT_ONCE = 100;

/** Runs the code of one source, so that a throw or a hang becomes a clear error without the source's secrets. */
export class SourceGuard {
  readonly name: string;
  readonly #timeout: number;
  /** The latest, oldest first. */
  readonly #secrets = new Set<string>();
  /** The source's own requests, by their signals, except those that are waiting for the source. */
  readonly #requests = new Set<Signal>();
  #requestsEnded = 0;
  #awaited = 0;
  #awaitedSince = 0;

  constructor(name: string, timeout: number) {
    this.name = name;
    this.#timeout = timeout;
  }

  /** Whether requests are being kept waiting by the source, and so hold turns at their host without using them. */
  get isAwaited(): boolean {
    return this.#awaited > 0 && performance.now() - this.#awaitedSince > AT_ONCE;
  }

  /** Waits for `work`. Time in which the source's own requests run does not count, since they have their own limits. */
  async call<Value>(work: () => Value | Promise<Value>, signal: Signal): Promise<Value> {
    if (signal.aborted) throw abortError(signal);
    let timer: NodeJS.Timeout | undefined;
    const answer = new Promise<Value>((resolve, reject) => {
      let ended = this.#requestsEnded;
      timer = setTimeout(() => {
        if (this.#requests.size === 0 && ended === this.#requestsEnded) return reject(this.#silence());
        ended = this.#requestsEnded;
        timer?.refresh();
      }, this.#timeout);
      (async () => resolve(await work()))().catch((thrown) => reject(this.explain(thrown)));
    });
    return unlessAborted(answer, signal).finally(() => clearTimeout(timer));
  }

  /** Like `call`, on behalf of the request that has `signal`. */
  async callFor<Value>(work: () => Value | Promise<Value>, signal: Signal): Promise<Value> {
    const isOwn = this.#requests.delete(signal);
    if (this.#awaited++ === 0) this.#awaitedSince = performance.now();
    try {
      return await this.call(work, signal);
    } finally {
      this.#awaited--;
      if (isOwn) this.#requests.add(signal);
    }
  }

  /** Notes a request of the source's own, which has `signal`, for as long as it runs. */
  request<Value>(run: () => Promise<Value>, signal: Signal): Promise<Value> {
    this.#requests.add(signal);
    return run().finally(() => {
      this.#requests.delete(signal);
      this.#requestsEnded++;
    });
  }

  remember(headers: HeaderValues): void {
    for (const value of sensitiveValues(headers)) {
      const secret = value.replace(/^\w+ /, '');
      this.#secrets.delete(secret);
      if (secret.length >= SHORTEST_SECRET) this.#secrets.add(secret);
    }
    for (const secret of this.#secrets) if (this.#secrets.size > REMEMBERED_SECRETS) this.#secrets.delete(secret);
  }

  /** Makes the source's own words fit to show. */
  mask(text: string): string {
    return printable([...this.#secrets].reduce((masked, secret) => masked.replaceAll(secret, '***'), text));
  }

  /** `what` goes on from "The lab source". */
  fault(what: string): RangefetchError {
    return invalidInput(`The ${this.name} source ${what}`);
  }

  /** The error to give for what the source has thrown. */
  explain(thrown: unknown): RangefetchError {
    const whole = inspect(thrown);
    const isClean = ![...this.#secrets].some((secret) => whole.includes(secret));
    if (!(thrown instanceof RangefetchError)) {
      const said = maskSecrets(String(Object(thrown).message ?? whole), [...this.#secrets]);
      const cause = isClean ? thrown : undefined;
      return new RangefetchError('UNEXPECTED', `The ${this.name} source failed: ${excerpt(said, 240)}`, { cause });
    }
    // Downloads share the wait for a token, and it ends when the one that asked is stopped.
    if (thrown.code === 'ABORTED') {
      return new RangefetchError('NETWORK', `A request of the ${this.name} source was stopped.`, { transient: true });
    }
    const { code, message, hint } = thrown;
    return isClean
      ? thrown
      : new RangefetchError(code, this.mask(message), { ...thrown, hint: hint && this.mask(hint) });
  }

  #silence(): RangefetchError {
    const message = `The ${this.name} source gave no answer for ${formatDuration(this.#timeout / 1000)}.`;
    return new RangefetchError('NETWORK', message, { transient: true });
  }
}
