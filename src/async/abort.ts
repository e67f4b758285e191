import { abortError } from '../api/errors.js';
import { Bag } from './bag.js';

const listenersBySignal = new WeakMap<AbortSignal, Bag<() => void>>();

/**
 * A controller and its signal in one. Node 20 backs each of its own signals with a native object, which is slow to make
 * and keeps a whole download alive until the next full collection. That shows over thousands of small files.
 */
export class Aborter implements AbortSignal {
  aborted = false;
  reason: AbortSignal['reason'];
  readonly onabort = null;
  /** Those of `onAbort`. */
  readonly listeners = new Bag<() => void>();
  /** For Node's own functions, which few downloads hand their signal to. */
  #events: EventTarget | undefined;

  /** Only the first call counts. */
  abort(reason: unknown): void {
    if (this.aborted) return;
    this.aborted = true;
    this.reason = reason;
    for (const listener of this.listeners) listener();
    this.dispatchEvent(new Event('abort'));
  }

  throwIfAborted(): void {
    if (this.aborted) throw this.reason;
  }

  addEventListener(...args: Parameters<EventTarget['addEventListener']>): void {
    this.#events ??= new EventTarget();
    this.#events.addEventListener(...args);
  }

  removeEventListener(...args: Parameters<EventTarget['removeEventListener']>): void {
    this.#events?.removeEventListener(...args);
  }

  dispatchEvent(event: Event): boolean {
    return this.#events?.dispatchEvent(event) ?? true;
  }
}

/**
 * Calls `listener` when the signal aborts, and returns a function that stops listening. All listeners share one
 * subscription, since Node prints a warning at the eleventh.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = signal instanceof Aborter ? signal.listeners : (listenersBySignal.get(signal) ?? subscribe(signal));
  return listeners.add(listener);
}

/** Stops waiting for work that cannot be stopped itself. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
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
