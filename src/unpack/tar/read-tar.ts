import { formatSize } from '../../text/units.js';
import type { Cursor } from '../cursor.js';
import { cutShort, Damaged, quoted, refused, Unsupported } from '../errors.js';
import { LARGEST_HEADER } from '../limits.js';
import type { Member } from '../member.js';
import { SMALL_FILE, type Tree } from '../tree/tree.js';
import { BLOCK, type Header, isHeader, parseHeader, parsePax, textAt } from './header.js';
import { readOldMap, readPaxMap, type Sparse, withHoles } from './sparse.js';

/** By POSIX, a type that is not known is a file. `D` is a folder in an incremental archive of GNU tar's. */
const KINDS: Record<string, Member['kind']> = {
  1: 'hardlink',
  2: 'symlink',
  3: 'special',
  4: 'special',
  5: 'folder',
  6: 'special',
  D: 'folder',
};
/** Headers that describe the next one, or the archive. GNU's long names are read as the pax records for them. */
const PREFACES: Record<string, (bytes: Buffer) => [string, string][]> = {
  x: parsePax,
  X: parsePax,
  L: (bytes) => [['path', textAt(bytes, 0, bytes.length)]],
  K: (bytes) => [['linkpath', textAt(bytes, 0, bytes.length)]],
  g: () => [],
  V: () => [],
};
const ZEROS = Buffer.alloc(BLOCK);

/** Puts the members of a tar into a tree, and reads on to the last byte, where a compressed one has its checksum. */
export async function readTar(cursor: Cursor, tree: Tree, warn: (message: string) => void): Promise<void> {
  let records: [string, string][] = [];
  let prefaceBytes = 0;
  // Tars that were joined with `cat` go on behind their end.
  for (let emptyBlocks = 0; ; ) {
    const block = cursor.takeNow(BLOCK) ?? (await cursor.takeUpTo(BLOCK));
    if (block.length < BLOCK) {
      if (emptyBlocks === 0 || prefaceBytes > 0) throw cutShort('its tar has no end mark');
      return;
    }
    if (block[0] === 0 && block.equals(ZEROS)) {
      emptyBlocks++;
      continue;
    }
    if (emptyBlocks === 1 || !isHeader(block)) {
      if (emptyBlocks < 2 || prefaceBytes > 0)
        throw new Damaged(`its tar has no valid header at byte ${cursor.position - BLOCK}`);
      warn('The bytes behind the end of the tar are no members, and were passed over.');
      return cursor.skip(Infinity);
    }
    emptyBlocks = 0;

    const header = parseHeader(block);
    const preface = PREFACES[header.type];
    if (preface) {
      prefaceBytes += BLOCK + checkedSize(header.size, header.name);
      if (prefaceBytes > LARGEST_HEADER)
        throw refused(`The archive has a header over the limit of ${formatSize(LARGEST_HEADER)}.`);
      for (const record of preface(await cursor.take(header.size))) records.push(record);
      if (records.length === 0) prefaceBytes = 0;
    } else {
      const oldSparse = header.type === 'S' ? await readOldMap(block, cursor) : undefined;
      await readMember(header, records, oldSparse, cursor, tree);
      records = [];
      prefaceBytes = 0;
    }
    const padding = (BLOCK - (cursor.position % BLOCK)) % BLOCK;
    if (!cursor.takeNow(padding)) await cursor.take(padding);
  }
}

async function readMember(
  header: Header,
  records: [string, string][],
  oldSparse: Sparse | undefined,
  cursor: Cursor,
  tree: Tree,
): Promise<void> {
  const member = memberOf(header, records);
  // Old tars note a size for a folder or a link, and store nothing.
  const end = cursor.position + (member.kind === 'file' || header.type === 'D' ? member.size : 0);
  const sparse = oldSparse ?? (records.length > 0 ? await readPaxMap(records, cursor) : undefined);
  if (sparse) member.size = checkedSize(sparse.size, member.name);
  const path = tree.place(member);
  if (path !== undefined) {
    const { name, kind, size } = member;
    if (kind !== 'file') await tree.add(path, member);
    else if (sparse) await tree.addLarge(path, member, withHoles(name, sparse, end - cursor.position, cursor), true);
    else if (size > SMALL_FILE) await tree.addLarge(path, member, cursor.stream(size));
    else await tree.addSmall(path, member, Buffer.from(cursor.takeNow(size) ?? (await cursor.take(size))));
  }
  if (cursor.position < end) await cursor.skip(end - cursor.position);
}

function memberOf(header: Header, records: [string, string][]): Member {
  if (header.type === 'M') throw new Unsupported('It is one volume of a tar of many, which rangefetch cannot unpack.');
  const pax = records.length > 0 ? new Map(records) : undefined;
  const name = pax?.get('GNU.sparse.name') || pax?.get('path') || header.name;
  return {
    name,
    kind: KINDS[header.type] ?? (name.endsWith('/') ? 'folder' : 'file'),
    size: checkedSize(Number(pax?.get('size') || header.size), name),
    mode: header.mode,
    modified: 1000 * Number(pax?.get('mtime') || header.seconds),
    target: pax?.get('linkpath') || header.target,
  };
}

function checkedSize(size: number, name: string): number {
  if (Number.isInteger(size) && size >= 0) return size;
  throw new Damaged(`${quoted(name)} has no valid size`);
}
