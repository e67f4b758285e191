import { RangefetchError } from '../errors.js';
import { printable } from '../printable.js';
import { type Disk, readFully } from '../storage/disk.js';
import { failsTo } from '../storage/disk-error.js';
import { KiB } from '../units.js';
import type { Supply } from './outlet.js';

const CHUNK = 512 * KiB;

/** Supplies a reader from a file, on a descriptor of its own, which outlives the download and its rename. */
export async function supplyFromFile(
  disk: Disk,
  path: string,
  table: Supply['table'],
  ready: () => number,
): Promise<Supply> {
  const file = await disk.open(path, 'read').catch(failsTo('read', path));
  return {
    table,
    ready,
    close: () => file.close(),
    async take(offset, end) {
      const buffer = Buffer.allocUnsafe(Math.min(CHUNK, end - offset));
      const bytes = await readFully(file, buffer, offset).catch(failsTo('read', path));
      if (bytes.length < buffer.length) throw shrank(path);
      return bytes;
    },
  };
}

export function shrank(path: string): RangefetchError {
  return new RangefetchError('DISK', `${printable(path)} was cut short by another program.`, {
    hint: 'Run the same command again.',
  });
}
