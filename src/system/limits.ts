import { readFileSync } from 'node:fs';

/** A thread's event loop takes a few. */
const AMPLE_DESCRIPTORS = 256;

/** What `ulimit` allows this process. Undefined if there is no limit, or the system does not tell. */
export function limitOn(resource: 'open files' | 'address space'): number | undefined {
  try {
    // The kernel answers from memory, so this does not block.
    const limits = readFileSync('/proc/self/limits', 'latin1').split('\n');
    const line = limits.find((each) => each.startsWith(`Max ${resource} `));
    return Number.parseInt(line?.slice(`Max ${resource}`.length) ?? '', 10) || undefined;
  } catch {
    return undefined;
  }
}

/** Whether a thread that is only for speed may be started. V8 ends the process if one finds no address space. */
export function hasRoomForThread(): boolean {
  return limitOn('address space') === undefined && (limitOn('open files') ?? Infinity) >= AMPLE_DESCRIPTORS;
}
