import { basename, dirname } from 'node:path';
import { codeOf, RangefetchError } from '../../api/errors.js';
import { isOutOfSpace } from '../../system/error-numbers.js';
import { printable } from '../../text/printable.js';
import { formatSize } from '../../text/units.js';
import type { Disk, DiskFile } from '../disk/disk.js';

/** Gives a partial its full length in real blocks, or says by how much the disk falls short. */
export async function reserveSpace(disk: Disk, file: DiskFile, destination: string, size: number): Promise<void> {
  const folder = dirname(destination);
  const [free, { allocated, size: length }] = await Promise.all([disk.freeSpace(folder), file.stat()]);
  const needed = size - allocated;
  const shortage = (cause?: unknown): RangefetchError => {
    const need = `${printable(basename(destination))} needs ${formatSize(needed)}${allocated > 0 ? ' more' : ''}`;
    const isQuota = codeOf(cause) === 'EDQUOT';
    const where = isQuota ? `your disk quota in ${printable(folder)}` : printable(folder);
    const has = free === undefined || cause ? 'has no room for it' : `has ${formatSize(free)} free`;
    // Shared folders of virtual machines can report the space of another disk.
    const doubt = cause ? '' : ' If that figure is wrong, add --no-preallocate.';
    return new RangefetchError('NO_SPACE', `${need}, and ${where} ${has}.`, {
      cause,
      hint: `Free some space and run the same command again.${doubt}`,
    });
  };

  if (free !== undefined && needed > free) throw shortage();
  try {
    await file.allocate(size);
  } catch (error) {
    // A failed allocation keeps what it got, which would leave the disk full.
    await file.truncate(length).catch(() => {});
    throw isOutOfSpace(codeOf(error)) ? shortage(error) : error;
  }
}
