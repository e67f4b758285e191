import { type Disk, readFully } from '../../storage/disk/disk.js';
import { cutShort, failsTo } from '../../storage/disk/disk-error.js';
import { KiB } from '../../text/units.js';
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
  const chunk = Buffer.allocUnsafe(Math.min(CHUNK, table.size));
  return {
    table,
    ready,
    close: () => file.close(),
    async take(offset, end) {
      const buffer = chunk.subarray(0, end - offset);
      const bytes = await readFully(file, buffer, offset).catch(failsTo('read', path));
      if (bytes.length < buffer.length) throw cutShort(path);
      return bytes;
    },
  };
}
