let ending: Promise<void> | undefined;

/**
 * Resolves once the event loop has read every socket that is ready. All who wait share one promise, so they go through
 * their next steps side by side, with the code of each step still in the processor's caches.
 */
export function endOfTurn(): Promise<void> {
  ending ??= new Promise((resolve) => {
    setImmediate(() => {
      ending = undefined;
      resolve();
    });
  });
  return ending;
}
