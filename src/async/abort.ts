import { abortError } from '../api/errors.js';
import { Bag } from './bag.js';

/** What stops work: a caller's signal, or one of our own. */
export type Signal = AbortSignal | Aborter;

const listenersBySignal = new WeakMap<AbortSignal, Bag<() => void>>();

/**
 * A controller and its signal in one, for what every file needs. Node's own are slow to make, and keep all that their
 * listeners refer to until the next full collection.
 */
export class Aborter {
  aborted = false;
  reason: unknown;
  /** Those of `onAbort`. */
  readonly listeners = new Bag<() => void>();
  #controller: AbortController | undefined;

  /** The same as one of Node's, for its functions and for our public ones. */
  get abortSignal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.aborted) this.#controller.abort(this.reason);
    return this.#controller.signal;
  }

  /** Only the first call counts. */
  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.listeners) listener();
    this.#controller?.abort(reason);
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }
}

/**
 * Calls `listener` when the signal aborts, and returns a function that stops listening. All listeners share one
 * subscription, since Node prints a warning at the eleventh.
 */
export function onAbort(signal: Signal, listener: () => void): () => void {
  const listeners = signal instanceof Aborter ? signal.listeners : (listenersBySignal.get(signal) ?? subscribe(signal));
  return listeners.add(listener);
}

/** Stops waiting for work that cannot be stopped itself. */
export function unlessAborted<T>(work: Promise<T>, signal: Signal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal));
    if (signal.aborted) abort();
    work.then(resolve, reject).finally(onAbort(signal, abort));
  });
}

function subscribe(signal: AbortSignal): Bag<() => void> {
  const listeners = new Bag<() => void>();
  listenersBySignal.set(signal, listeners);
  signal.addEventListener('abort', () => {
    for (const listener of listeners) listener();
  });
  return listeners;
}
