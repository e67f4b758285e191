import { readFileSync } from 'node:fs';

/** The smallest limit in common use, which is that of macOS. */
const ASSUMED_LIMIT = 256;
/** More than this are not put to use. */
const USEFUL_LIMIT = 1024;
/** For Node itself, the journal and the list. */
const RESERVED = 32;

/** How many of each may be open at once. A file takes two descriptors, one for its partial and one for its sidecar. */
export interface DescriptorShares {
  sockets: number;
  files: number;
}

let shares: DescriptorShares | undefined;

/** Shares out the descriptors that `ulimit -n` allows this process. */
export function descriptorShares(): DescriptorShares {
  shares ??= sharesOf(Math.min(readLimit(), USEFUL_LIMIT));
  return shares;
}

function sharesOf(limit: number): DescriptorShares {
  const sockets = Math.floor(limit / 4);
  return { sockets, files: Math.floor((limit - sockets - RESERVED) / 2) };
}

function readLimit(): number {
  try {
    // The kernel answers from memory, so this does not block.
    return Number(/^Max open files +(\d+)/m.exec(readFileSync('/proc/self/limits', 'latin1'))?.[1] ?? ASSUMED_LIMIT);
  } catch {
    return ASSUMED_LIMIT;
  }
}
