import { abortError } from '../api/errors.js';
import { onAbort, type Signal } from '../async/abort.js';

/** Time in milliseconds. A simulation runs it faster than the real one. */
export class Clock {
  readonly #pace: number;

  constructor(pace = 1) {
    this.#pace = pace;
  }

  now(): number {
    return performance.now() * this.#pace;
  }

  /** How many real milliseconds `duration` takes. */
  real(duration: number): number {
    return duration / this.#pace;
  }

  /** Waits, unless aborted. `wakers` holds a function that ends the wait early, for as long as it lasts. */
  sleep(duration: number, signal: Signal, wakers?: Set<() => void>): Promise<void> {
    return new Promise((resolve, reject) => {
      if (signal.aborted) throw abortError(signal);
      const wake = (): void => {
        clearTimeout(timer);
        stopListening();
        wakers?.delete(wake);
        if (signal.aborted) reject(abortError(signal));
        else resolve();
      };
      const timer = setTimeout(wake, this.real(duration));
      const stopListening = onAbort(signal, wake);
      wakers?.add(wake);
    });
  }
}
