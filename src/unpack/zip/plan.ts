import { setImmediate as nextTurn } from 'node:timers/promises';
import { Column } from '../../tables/column.js';
import { KeyTable } from '../../tables/key-table.js';
import { KiB } from '../../text/units.js';
import { Damaged, quoted } from '../errors.js';
import type { Range } from '../member.js';
import type { Tree } from '../tree/tree.js';
import { assertReadable } from './content.js';
import type { Directory } from './directory.js';
import { ENTRIES_A_TURN, entriesOf, entryAt } from './entry.js';

export const HEADER_BYTES = 30;
/** A name and an extra field. */
const LONGEST_HEADER = HEADER_BYTES + 128 * KiB;
/** Fewer bytes than this between two members cost less than another request. */
const SMALL_GAP = 32 * KiB;

/** What is to be read of a ZIP. */
export interface Plan {
  /** The places in the directory of the members that need their bytes, in the order of the archive. */
  entries: number[];
  ranges: Range[];
}

/** Checks all of the directory before a byte of content is read, and gives the tree the members that need none. */
export async function planZip(directory: Directory, tree: Tree): Promise<Plan> {
  const starts = new Column('wide');
  const places: number[] = [];
  const paths = new KeyTable();
  /** By path: the last entry that has it, which is the one that counts. */
  const winners = new Column();
  const isChosen = new Column();
  let [size, packedSize] = [0, 0];
  for (const entry of entriesOf(directory)) {
    const index = places.push(entry.at) - 1;
    if (index % ENTRIES_A_TURN === 0) await nextTurn();
    starts.set(index, entry.start);
    const path = tree.place(entry);
    if (path === undefined) continue;
    assertReadable(entry);
    const number = paths.add(path);
    if (winners.get(number) > 0) isChosen.set(winners.get(number) - 1, 0);
    winners.set(number, index + 1);
    isChosen.set(index, 1);
    size += entry.size;
    packedSize += entry.packedSize;
  }
  if (packedSize > directory.start) throw new Damaged('its members overlap');
  await tree.expect(size);

  const order = Array.from(places.keys()).sort((a, b) => starts.get(a) - starts.get(b));
  const plan: Plan = { entries: [], ranges: [] };
  for (const [turn, index] of order.entries()) {
    if (turn % ENTRIES_A_TURN === 0) await nextTurn();
    if (!isChosen.get(index)) continue;
    const entry = entryAt(directory, places[index] as number);
    const following = order[turn + 1];
    const room = Math.min(following === undefined ? Infinity : starts.get(following), directory.start) - entry.start;
    // Members that share their bytes are how a few megabytes unpack to terabytes.
    if (room < HEADER_BYTES + entry.packedSize) throw new Damaged(`${quoted(entry.name)} overlaps what follows it`);
    const path = tree.pathOf(entry.name) as string;
    if (entry.kind === 'folder') await tree.add(path, entry);
    else if (!(tree.isResumed && entry.kind === 'file' && (await tree.adopt(path, entry)))) {
      plan.entries.push(entry.at);
      const end = entry.start + Math.min(room, LONGEST_HEADER + entry.packedSize);
      const last = plan.ranges.at(-1);
      if (last && entry.start - last.end < SMALL_GAP) last.end = end;
      else plan.ranges.push({ start: entry.start, end });
    }
  }
  return plan;
}
