import { abortError, asRangefetchError, type RangefetchError } from '../api/errors.js';
import { Aborter, onAbort } from '../async/abort.js';

/** Stops one download: for the caller's signal, or for a failure in the background. Its signal's reason is the failure. */
export class Cancellation {
  readonly signal = new Aborter();
  readonly #stopListening: (() => void) | undefined;

  constructor(callers: AbortSignal | undefined) {
    if (callers?.aborted) this.fail(abortError(callers));
    this.#stopListening = callers && onAbort(callers, () => this.fail(abortError(callers)));
  }

  /** What stopped the download, which is a better reason than the errors that stopping it causes. */
  get failure(): RangefetchError | undefined {
    return this.signal.reason as RangefetchError | undefined;
  }

  /** Only the first failure counts. */
  fail(error: unknown): void {
    this.signal.abort(asRangefetchError(error));
  }

  [Symbol.dispose](): void {
    this.#stopListening?.();
  }
}
