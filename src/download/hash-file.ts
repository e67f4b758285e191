import { abortError } from '../api/errors.js';
import { type Algorithm, type Checksum, parseChecksum } from '../integrity/checksum.js';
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
  signal: AbortSignal | undefined,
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

/** False also for a file that cannot be read. `checksum` must be well formed. */
export async function hasChecksum(disk: Disk, path: string, checksum: string, signal: AbortSignal): Promise<boolean> {
  const { algorithm, hex } = parseChecksum(checksum) as Checksum;
  const found = await hashFile(disk, path, algorithm, signal).catch(() => {});
  if (signal.aborted) throw abortError(signal);
  return found === hex;
}
