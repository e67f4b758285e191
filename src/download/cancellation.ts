import { abortError, asRangefetchError, type RangefetchError } from '../api/errors.js';
import { onAbort } from '../async/abort.js';

/** Stops one download: for the caller's signal, or for a failure in the background. */
export class Cancellation {
  readonly #controller = new AbortController();
  readonly #stopListening: (() => void) | undefined;

  constructor(callers: AbortSignal | undefined) {
    if (callers?.aborted) this.fail(abortError(callers));
    this.#stopListening = callers && onAbort(callers, () => this.fail(abortError(callers)));
  }

  /** Its reason is the failure. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** What stopped the download, which is a better reason than the errors that stopping it causes. */
  get failure(): RangefetchError | undefined {
    return this.signal.reason;
  }

  /** Only the first failure counts. */
  fail(error: unknown): void {
    this.#controller.abort(asRangefetchError(error));
  }

  [Symbol.dispose](): void {
    this.#stopListening?.();
  }
}
