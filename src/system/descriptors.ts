import { limitOn } from './limits.js';

/** The smallest limit in common use, which is that of macOS. */
const ASSUMED_LIMIT = 256;
/** More than this are not put to use unasked. */
const USEFUL_SOCKETS = 256;
const USEFUL_FILES = 368;
/** For Node itself, the journal and the list. */
const RESERVED = 32;
/** Beside its members: a socket, the partial and its sidecar, the folder's lock, and a decoder's pipes or thread. */
const PER_ARCHIVE = 10;
const MOST_MEMBERS = 16;

/** How many of each may be open at once. A file takes two descriptors, one for its partial and one for its sidecar. */
export interface DescriptorShares {
  sockets: number;
  files: number;
  /** Of one archive. */
  members: number;
  /** These hold whatever the options say. They are infinite where the system does not tell its limit. */
  most: { requests: number; files: number; archives: number };
}

let shares: DescriptorShares | undefined;

/** Shares out the descriptors that `ulimit -n` allows this process. */
export function descriptorShares(): DescriptorShares {
  shares ??= sharesOf(limitOn('open files'));
  return shares;
}

function sharesOf(limit: number | undefined): DescriptorShares {
  const spare = (limit ?? ASSUMED_LIMIT) - RESERVED;
  const count = (share: number): number => Math.max(1, Math.floor(share));
  const sockets = count((2 * spare) / 7);
  const files = count((spare - sockets) / 2);
  const members = Math.min(2 * count(spare / 28), MOST_MEMBERS);
  const archives = count((spare - sockets) / (PER_ARCHIVE + members));
  return {
    sockets: Math.min(sockets, USEFUL_SOCKETS),
    files: Math.min(files, USEFUL_FILES),
    members,
    most: limit ? { requests: sockets, files, archives } : { requests: Infinity, files: Infinity, archives: Infinity },
  };
}
