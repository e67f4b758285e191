import { abortError } from '../api/errors.js';

/**
 * Not a `Set`: each table that one has outgrown still points at the listeners of its time, and so moves their downloads
 * into the old heap.
 */
type Listeners = (() => void)[];

const listenersBySignal = new WeakMap<AbortSignal, Listeners>();

/**
 * Calls `listener` when the signal aborts, and returns a function that stops listening. All listeners share one
 * subscription, since Node prints a warning at the eleventh.
 */
export function onAbort(signal: AbortSignal, listener: () => void): () => void {
  const listeners = listenersBySignal.get(signal) ?? subscribe(signal);
  listeners.push(listener);
  return () => {
    const index = listeners.indexOf(listener);
    if (index !== -1) listeners.splice(index, 1);
  };
}

/** Stops waiting for work that cannot be stopped itself. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(abortError(signal));
    if (signal.aborted) abort();
    work.then(resolve, reject).finally(onAbort(signal, abort));
  });
}

function subscribe(signal: AbortSignal): Listeners {
  const listeners: Listeners = [];
  listenersBySignal.set(signal, listeners);
  signal.addEventListener('abort', () => callAll(listeners));
  return listeners;
}

/** One at a time, since a listener may remove others. */
function callAll(listeners: Listeners): void {
  while (listeners.length > 0) listeners.shift()?.();
}
