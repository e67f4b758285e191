import { MiB } from '../../text/units.js';
import type { ArchiveBytes, Chunks, Range } from '../../unpack/member.js';
import { HEAD_BYTES } from '../../unpack/sniff.js';

const LONGEST_READ = 4 * MiB;
const MOST_AHEAD = 32 * MiB;
const READS_AT_ONCE = 16;

/** What is needed of a file on a server that is pinned to one version. */
export interface Readable {
  readonly version: { size: number };
  read(start: number, end: number, signal?: AbortSignal): Promise<Buffer>;
}

interface Watcher {
  /** Told how many bytes are to be fetched. */
  onPlanned(size: number): void;
  onFetched(size: number): void;
}

/** An archive on its server, of which only what is asked for is fetched, several ranges at a time. */
export function remoteBytes(remote: Readable, watcher?: Watcher): ArchiveBytes {
  const { size } = remote.version;
  return {
    isSteady: true,
    head: () => remote.read(0, Math.min(size, HEAD_BYTES)),
    size: async () => size,
    readAhead: ({ start, end }) => remote.read(start, end),
    read: (ranges) => readInOrder(remote, ranges, watcher),
  };
}

async function* readInOrder(remote: Readable, ranges: Range[], watcher: Watcher | undefined): Chunks {
  watcher?.onPlanned(ranges.reduce((sum, { start, end }) => sum + end - start, 0));
  const controller = new AbortController();
  const reads: Promise<Buffer>[] = [];
  let ahead = 0;
  const next = async (): Promise<Buffer> => {
    const bytes = await (reads.shift() as Promise<Buffer>);
    ahead -= bytes.length;
    return bytes;
  };
  try {
    for (const range of ranges) {
      for (let start = range.start; start < range.end; start += LONGEST_READ) {
        while (reads.length >= READS_AT_ONCE || ahead >= MOST_AHEAD) yield await next();
        const end = Math.min(start + LONGEST_READ, range.end);
        const read = remote.read(start, end, controller.signal);
        // It is awaited in its turn.
        read.then(({ length }) => watcher?.onFetched(length)).catch(() => {});
        reads.push(read);
        ahead += end - start;
      }
    }
    while (reads.length > 0) yield await next();
  } finally {
    controller.abort();
    await Promise.allSettled(reads);
  }
}
