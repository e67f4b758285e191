import { Unzip, UnzipInflate } from 'fflate';
import { invalidInput } from '../../api/errors.js';
import { formatSize, MiB } from '../../text/units.js';
import { otherZip } from '../other-formats.js';

const MAX_UNPACKED_SIZE = 64 * MiB;
/** Of this much, deflate can make no more than a thousand times as much. */
const STEP = 8192;

export const CSV_HINT = 'Save the sheet as CSV, which may be any size.';

/** A workbook's XML parts, by their names in lower case. They are counted as they unpack, since stated sizes may lie. */
export async function unpackedWorkbook(bytes: AsyncIterable<Uint8Array>): Promise<Map<string, Buffer>> {
  const parts = new Map<string, Buffer>();
  const names: string[] = [];
  const sizes = { packed: 0, unpacked: 0 };
  const unzip = new Unzip((file) => {
    const chunks: Uint8Array[] = [];
    const name = file.name.replaceAll('\\', '/');
    names.push(name);
    file.ondata = (error, chunk, isLast) => {
      if (error) throw error;
      sizes.unpacked += chunk.length;
      chunks.push(chunk);
      if (isLast) parts.set(name.toLowerCase(), Buffer.concat(chunks.splice(0)));
    };
    if (/^xl\/.*\.(?:xml|rels)$/i.test(name)) file.start();
  });
  unzip.register(UnzipInflate);
  for await (const chunk of bytes) {
    sizes.packed += chunk.length;
    for (let at = 0; at < chunk.length; at += STEP) {
      unzip.push(chunk.subarray(at, at + STEP));
      if (Math.max(sizes.packed, sizes.unpacked) <= MAX_UNPACKED_SIZE) continue;
      if (!names.some((name) => /^xl\//i.test(name))) throw otherZip(names);
      throw invalidInput(`The workbook unpacks to over the limit of ${formatSize(MAX_UNPACKED_SIZE)}.`, CSV_HINT);
    }
  }
  unzip.push(new Uint8Array(), true);
  if (names.length === 0) throw new Error('The archive has no members.');
  if (!parts.has('xl/workbook.xml')) throw otherZip(names);
  return parts;
}
