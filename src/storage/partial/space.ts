import { basename, dirname } from 'node:path';
import { codeOf, RangefetchError } from '../../errors.js';
import { printable } from '../../printable.js';
import { formatSize } from '../../units.js';
import type { Disk, DiskFile } from '../disk/disk.js';

/** Gives a partial its full length in real blocks, or says by how much the disk falls short. */
export async function reserveSpace(disk: Disk, file: DiskFile, destination: string, size: number): Promise<void> {
  const folder = dirname(destination);
  const [free, { allocated, size: length }] = await Promise.all([disk.freeSpace(folder), file.stat()]);
  const needed = size - allocated;
  const shortage = (cause?: unknown): RangefetchError => {
    const need = `${printable(basename(destination))} needs ${formatSize(needed)}${allocated > 0 ? ' more' : ''}`;
    const has = free === undefined || cause ? 'has no room for it' : `has ${formatSize(free)} free`;
    return new RangefetchError('NO_SPACE', `${need}, and ${printable(folder)} ${has}.`, {
      cause,
      hint: 'Free some space and run the same command again.',
    });
  };

  if (free !== undefined && needed > free) throw shortage();
  try {
    await file.allocate(size);
  } catch (error) {
    // A failed allocation keeps what it got, which would leave the disk full.
    await file.truncate(length).catch(() => {});
    throw codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT' ? shortage(error) : error;
  }
}
