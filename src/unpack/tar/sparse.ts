import type { Cursor } from '../cursor.js';
import { Damaged, quoted } from '../errors.js';
import { LARGEST_HEADER } from '../limits.js';
import type { Content } from '../member.js';
import { BLOCK, numberAt } from './header.js';

// bsdtar stores any file with holes in this way without being asked, and GNU tar does with -S.

/** A file with holes. `map` has the offset and the length of each stretch that is stored. */
export interface Sparse {
  size: number;
  map: number[];
}

const FIELD = 12;

/** GNU's old kind, whose map starts in the header and goes on in blocks behind it. */
export async function readOldMap(header: Buffer, cursor: Cursor): Promise<Sparse> {
  const size = numberAt(header, 483, FIELD);
  const map: number[] = [];
  for (let [block, start, end] = [header, 386, 482]; ; [block, start, end] = [await cursor.take(BLOCK), 0, 504]) {
    for (let at = start; at < end && block[at] !== 0; at += FIELD) map.push(numberAt(block, at, FIELD));
    if (block[end] === 0) return { size, map };
    if (map.length * FIELD > LARGEST_HEADER) throw endlessMap();
  }
}

/** The pax kinds: 0.0 and 0.1 have the map in the extended header, and 1.0 in lines before the content. */
export async function readPaxMap(records: [string, string][], cursor: Cursor): Promise<Sparse | undefined> {
  const valuesOf = (key: RegExp): string[] => records.flatMap(([name, value]) => (key.test(name) ? value : []));
  const [size] = valuesOf(/^GNU\.sparse\.(real)?size$/);
  if (size === undefined) return undefined;
  const isInContent = valuesOf(/^GNU\.sparse\.major$/)[0] === '1';
  const numbers = isInContent
    ? await readLines(cursor)
    : valuesOf(/^GNU\.sparse\.(map|offset|numbytes)$/).flatMap((value) => value.split(','));
  return { size: Number(size), map: numbers.map(Number) };
}

/** The content of a sparse member, of which `stored` bytes follow. */
export async function* withHoles(name: string, { size, map }: Sparse, stored: number, cursor: Cursor): Content {
  const damaged = (): Damaged => new Damaged(`the holes of ${quoted(name)} do not add up`);
  let [reached, left] = [0, stored];
  for (let at = 0; at < map.length; at += 2) {
    const [offset = -1, length = -1] = [map[at], map[at + 1]];
    const isSound = Number.isInteger(offset) && Number.isInteger(length) && offset >= reached && length >= 0;
    if (!isSound || length > left || offset + length > size) throw damaged();
    if (offset > reached) yield offset - reached;
    yield* cursor.stream(length);
    reached = offset + length;
    left -= length;
  }
  if (left > 0) throw damaged();
  if (size > reached) yield size - reached;
}

/** A count of stretches, and then two lines for each, up to the end of a block. */
async function readLines(cursor: Cursor): Promise<string[]> {
  const lines: string[] = [];
  let rest = '';
  for (let read = 0; lines.length === 0 || lines.length <= 2 * Number(lines[0]); read += BLOCK) {
    if (read > LARGEST_HEADER || rest.length > BLOCK) throw endlessMap();
    lines.push(...(rest + (await cursor.take(BLOCK)).toString('latin1')).split('\n'));
    rest = lines.pop() as string;
  }
  return lines.slice(1, 1 + 2 * Number(lines[0]));
}

function endlessMap(): Damaged {
  return new Damaged('the map of a sparse member has no end');
}
