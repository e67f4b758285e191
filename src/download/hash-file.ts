import { abortError } from '../api/errors.js';
import type { Signal } from '../async/abort.js';
import { type Algorithm, parseChecksum } from '../integrity/checksum.js';
import { createHasher } from '../integrity/hasher.js';
import { type Disk, readFully } from '../storage/disk/disk.js';
import { diskError } from '../storage/disk/disk-error.js';
import { MiB } from '../text/units.js';

interface Blocks {
  size: number;
  onBlock?: (index: number, bytes: Buffer) => void;
}

/** Hashes a file a block at a time, which leaves the event loop free in between. */
export async function hashFile(
  disk: Disk,
  path: string,
  algorithm: Algorithm,
  signal: Signal | undefined,
  blocks: Blocks = { size: MiB },
): Promise<string> {
  const hash = createHasher(algorithm);
  try {
    const file = await disk.open(await disk.resolveLinks(path), 'read');
    try {
      const buffer = Buffer.allocUnsafe(Math.min(blocks.size, (await file.stat()).size + 1));
      for (let index = 0; ; index++) {
        if (signal?.aborted) throw abortError(signal);
        const bytes = await readFully(file, buffer, index * buffer.length);
        hash.update(bytes);
        if (bytes.length > 0) blocks.onBlock?.(index, bytes);
        if (bytes.length < buffer.length) return hash.hex();
      }
    } finally {
      await file.close();
    }
  } catch (error) {
    throw diskError(error, 'read', path);
  }
}

/** A file that cannot be read does not have it. */
export async function hasChecksum(disk: Disk, path: string, checksum: string, signal: Signal): Promise<boolean> {
  const wanted = parseChecksum(checksum);
  if (!wanted) return false;
  const found = await hashFile(disk, path, wanted.algorithm, signal).catch(() => {});
  if (signal.aborted) throw abortError(signal);
  return found === wanted.hex;
}
