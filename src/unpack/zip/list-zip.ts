import { setImmediate as nextTurn } from 'node:timers/promises';
import type { ArchiveBytes } from '../member.js';
import { type Choice, Chooser } from '../tree/chooser.js';
import { assertReadable } from './content.js';
import { readDirectory } from './directory.js';
import { ENTRIES_A_TURN, entriesOf } from './entry.js';

/** The files and links that would be unpacked, by their names in the archive. It reads only the directory. */
export async function listZip(
  archive: ArchiveBytes,
  choice: Choice,
  warn: (message: string) => void,
): Promise<{ path: string; size: number }[]> {
  const chooser = new Chooser(choice);
  const members = [];
  let count = 0;
  for (const entry of entriesOf(await readDirectory(archive))) {
    if (++count % ENTRIES_A_TURN === 0) await nextTurn();
    if (chooser.place(entry) === undefined || entry.kind === 'folder') continue;
    assertReadable(entry);
    members.push({ path: entry.name, size: entry.size });
  }
  for (const warning of chooser.conclude()) warn(warning);
  return members;
}
