import { hashBytes } from '../../integrity/hasher.js';
import { KiB } from '../../text/units.js';

/** On a busy machine, one look alone shows little more than whether the process was made to wait just then. */
const LOOKS = 20;
const BUSY = 0.85;

/** Returns a function that says whether the event loop has had next to no rest over the last few times that it was asked. */
export function watchProcessor(): () => boolean {
  const looks: ReturnType<typeof performance.eventLoopUtilization>[] = [];
  return () => {
    // Other runtimes than Node may not measure it.
    const now = performance.eventLoopUtilization?.();
    const before = looks.push(now) > LOOKS ? looks.shift() : looks[0];
    return before !== now && performance.eventLoopUtilization(now, before).utilization > BUSY;
  };
}

let measured: number | undefined;

/** Bytes a millisecond of SHA-256, which some processors have instructions for. It is the best of a few short tries. */
export function hashingSpeed(): number {
  if (measured !== undefined) return measured;
  const sample = Buffer.alloc(128 * KiB);
  const times = Array.from({ length: 4 }, () => {
    const began = performance.now();
    hashBytes('sha256', sample);
    return performance.now() - began;
  });
  measured = sample.length / Math.min(...times);
  return measured;
}
