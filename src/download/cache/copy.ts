import type { Signal } from '../../async/abort.js';
import type { Hasher } from '../../integrity/hasher.js';
import { type DiskFile, readFully, writeFully } from '../../storage/disk/disk.js';
import { KiB } from '../../text/units.js';

/** With blocks of 2 MiB, the kernel takes about twice as long over the same copy. */
const BLOCK = 128 * KiB;
const BLOCKS_A_SYNC = 1024;

interface Copying {
  signal?: Signal;
  /** It sees the very bytes that the new file gets. */
  hasher?: Hasher;
  /** Called before blocks are written, which a clone does without. */
  reserve?(): Promise<void>;
  /** Whether the copy will be synced, which then had better begin while it is hashed. */
  syncs?: boolean;
}

/** The file that is being copied has failed, and not the copy. */
export class Unreadable extends Error {}

/** Fills an empty file with `size` bytes of another: by a clone where the filesystem has them, else block by block. */
export async function copyInto(to: DiskFile, from: DiskFile, size: number, copying: Copying): Promise<void> {
  const { signal, hasher, reserve, syncs } = copying;
  const isCloned = await to.cloneFrom?.(from);
  if (isCloned) await to.truncate(size);
  if (isCloned && !hasher) return;
  if (!isCloned) await reserve?.();
  // One block is read and one is written while a third is hashed.
  const buffers = [0, 1, 2].map((at) => Buffer.allocUnsafe(at * BLOCK < size ? Math.min(BLOCK, size) : 0));
  const read = (index: number): Promise<Buffer | undefined> =>
    readFully(isCloned ? to : from, buffers[index % 3] as Buffer, index * BLOCK).catch(() => undefined);
  let reading = read(0);
  let writing: Promise<void> | undefined;
  let syncing: Promise<void> | undefined;
  try {
    for (let index = 0; index * BLOCK < size; index++) {
      const bytes = (await reading)?.subarray(0, size - index * BLOCK);
      if (bytes?.length !== Math.min(BLOCK, size - index * BLOCK)) throw new Unreadable();
      reading = read(index + 1);
      await writing;
      signal?.throwIfAborted();
      writing = isCloned ? undefined : writeFully(to, [bytes], index * BLOCK);
      // It is awaited in its turn.
      writing?.catch(() => {});
      hasher?.update(bytes);
      if (!syncs || isCloned || (index + 1) % BLOCKS_A_SYNC !== 0) continue;
      await syncing;
      syncing = to.sync('data');
      syncing.catch(() => {});
    }
    await Promise.all([writing, syncing]);
  } finally {
    await Promise.allSettled([reading, writing, syncing]);
  }
}
