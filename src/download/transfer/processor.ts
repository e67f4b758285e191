/** Returns a function that says whether the event loop has had next to no rest since it was last asked. */
export function watchProcessor(): () => boolean {
  let before: ReturnType<typeof performance.eventLoopUtilization> | undefined;
  return () => {
    // Other runtimes than Node may not measure it.
    const now = performance.eventLoopUtilization?.();
    const isBusy = before !== undefined && performance.eventLoopUtilization(now, before).utilization > 0.9;
    before = now;
    return isBusy;
  };
}
