import { MiB } from '../../text/units.js';
import { Cursor } from '../cursor.js';
import type { Decoders } from '../decode/decoders.js';
import { Damaged, quoted, refusedMember } from '../errors.js';
import { LONGEST_PATH } from '../limits.js';
import { type ArchiveBytes, decodeName, type Range } from '../member.js';
import type { Tree } from '../tree/tree.js';
import { canUnpackWhole, unpackChunks, unpackWhole } from './content.js';
import { readDirectory } from './directory.js';
import { entryAt, type ZipEntry } from './entry.js';
import { HEADER_BYTES, planZip } from './plan.js';

const SIGNATURE = 0x04034b50;
/** Members up to this size are inflated side by side. */
const LARGEST_WHOLE = MiB;

/** Puts the chosen members of a ZIP into a tree. It reads the directory, and then those members in one pass. */
export async function readZip(archive: ArchiveBytes, tree: Tree, decoders: Decoders): Promise<void> {
  const directory = await readDirectory(archive);
  const { entries, ranges } = await planZip(directory, tree);
  if (!archive.isSteady) ranges.push({ start: directory.start, end: directory.start + directory.bytes.length });
  await using cursor = new Cursor(archive.read(ranges));
  const distanceTo = distancesIn(ranges, cursor);

  for (const at of entries) {
    const entry = entryAt(directory, at);
    const gap = distanceTo(entry.start);
    if (gap < 0) throw new Damaged(`${quoted(entry.name)} overlaps the member before it`);
    if (!cursor.takeNow(gap)) await cursor.skip(gap);
    await readMember(entry, cursor, tree, decoders);
  }
  if (archive.isSteady || directory.bytes.length === 0) return;
  await cursor.skip(Math.max(0, distanceTo(directory.start)));
  const start = cursor.position;
  for await (const chunk of cursor.stream(directory.bytes.length)) {
    const end = cursor.position - start;
    if (!chunk.equals(directory.bytes.subarray(end - chunk.length, end)))
      throw new Damaged('its directory changed while it was being read');
  }
}

/** Tells how far ahead of a cursor over `ranges` an offset in the archive is. Offsets must ascend. */
function distancesIn(ranges: Range[], cursor: Cursor): (offset: number) => number {
  let [index, before] = [0, 0];
  return (offset) => {
    for (; ; index++) {
      const { start, end } = ranges[index] as Range;
      if (offset < end) return before + offset - start - cursor.position;
      before += end - start;
    }
  };
}

async function readMember(entry: ZipEntry, cursor: Cursor, tree: Tree, decoders: Decoders): Promise<void> {
  const { name, size, packedSize } = entry;
  const header = cursor.takeNow(HEADER_BYTES) ?? (await cursor.take(HEADER_BYTES));
  if (header.readUInt32LE(0) !== SIGNATURE) throw new Damaged(`${quoted(name)} is not where its directory says`);
  const nameLength = header.readUInt16LE(26);
  const restLength = nameLength + header.readUInt16LE(28);
  const rest = cursor.takeNow(restLength) ?? (await cursor.take(restLength));
  // No CRC covers a name, but it is stored twice.
  if (!isSameName(rest.subarray(0, nameLength), entry.rawName))
    throw new Damaged(`${quoted(name)} has another name in its own header`);

  const path = tree.pathOf(name) as string;
  if (entry.kind === 'symlink') {
    if (size > LONGEST_PATH) throw refusedMember(name, `links to a path over the limit of ${LONGEST_PATH} bytes`);
    await using content = new Cursor(unpackChunks(entry, cursor.stream(packedSize), decoders));
    await tree.add(path, { ...entry, target: decodeName(await content.takeUpTo(size + 1)) });
  } else if (canUnpackWhole(entry) && Math.max(size, packedSize) <= LARGEST_WHOLE) {
    const packed = Buffer.from(cursor.takeNow(packedSize) ?? (await cursor.take(packedSize)));
    await tree.addSmall(path, entry, () => unpackWhole(entry, packed));
  } else {
    await tree.addLarge(path, entry, unpackChunks(entry, cursor.stream(packedSize), decoders));
  }
}

function isSameName(a: Buffer, b: Buffer): boolean {
  const plain = (name: Buffer): string =>
    name
      .toString('latin1')
      .replace(/\\/g, '/')
      .replace(/[\x80-\xff]+/g, '?');
  return a.equals(b) || plain(a) === plain(b);
}
