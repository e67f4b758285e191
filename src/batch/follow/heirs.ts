import { posix } from 'node:path';
import type { Entry } from '../../api/results.js';
import { formatChecksum } from '../../integrity/checksum.js';
import { shareKeyOf } from '../../journal/identity.js';
import type { Journal } from '../../journal/journal.js';
import { isFileRecord } from '../../journal/record.js';
import { nameKey } from '../../storage/names.js';
import { KeyTable } from '../../tables/key-table.js';
import { isCandidate } from '../archives/place.js';
import { expectedChecksum } from '../checksums/list-checksums.js';
import { placementOf, untagged } from '../placement.js';
import type { Names } from '../plan/names.js';
import { shareOf } from '../plan/shard.js';
import type { Batch, Task } from '../task.js';
import type { Departed } from './following.js';

/** An object store makes these of the content. A web server's ETag is often only a time and a size. */
const STORE = /^(?:s3|gs):/;
const CONTENT_ETAG = /^"[\da-f]{32}(?:-\d+)?"$/i;

/** By the numbers of files that have left. */
interface Claims {
  /** The entry that is the same file under another address. */
  heirs: Map<number, Task>;
  /** Those that hold their name until another file is there to take it. */
  replaced: Set<number>;
}

/** Finds out which of the `waiting` entries want the bytes or the name of a file that is `going`. */
export async function findHeirs(
  { folder, options, checksums }: Batch,
  going: Departed[],
  waiting: Iterable<Entry>,
  names: Names,
  askName: (task: Task) => Promise<string | undefined>,
): Promise<Claims> {
  const { journal } = folder;
  const claims: Claims = { heirs: new Map(), replaced: new Set() };
  const byPath = new Map(going.map((file) => [file.record.path, file]));
  const bySign = new Map<string, Departed[]>();
  for (const file of going) {
    for (const sign of signsOf(file)) bySign.get(sign)?.push(file) ?? bySign.set(sign, [file]);
  }
  const unclaimed = (sign: string): Departed | undefined => {
    const files = bySign.get(sign) ?? [];
    while (files.length > 0 && claims.heirs.has((files.at(-1) as Departed).number)) files.pop();
    return files.at(-1);
  };
  const replaces = options.ifExists === 'update' || options.ifExists === 'overwrite';
  const isOurs = shareOf(options.shard);
  const taken = new KeyTable();
  const outspelled = wantedInAnotherCase(going, names.deferred(), folder.dir);
  for (const entry of waiting) {
    const placed = placementOf(entry, folder.dir);
    const task = { ...placed, entry, number: journal.numberOf(placed.id) };
    const { wanted } = task;
    const owner = journal.ownerOf(wanted);
    const isFirst = taken.size === taken.add(nameKey(wanted));
    if (!isFirst || (owner !== undefined && names.isListed(owner)) || !isOurs(shareKeyOf(task))) continue;

    const expected = expectedChecksum(checksums, task, wanted);
    const etag = STORE.test(entry.url) ? `${entry.size} ${entry.etag}` : '';
    const sign = typeof expected === 'object' ? formatChecksum(expected) : etag;
    const holder = byPath.get(wanted);
    const isInPlace = holder && !claims.heirs.has(holder.number) && signsOf(holder).includes(sign);
    const twin = isInPlace ? holder : unclaimed(sign);
    const isUnpacked = (options.extract || entry.extract) && isCandidate(task, wanted);
    if (twin && !isUnpacked && (await getsWantedName(task, twin, askName))) claims.heirs.set(twin.number, task);
    else if (holder && !holder.record.unpacked && replaces && !outspelled.has(wanted) && !staysElsewhere(journal, task))
      claims.replaced.add(holder.number);
  }
  return claims;
}

/** Without an `output`, the server has the last word. One that cannot be asked leaves the URL's name. */
async function getsWantedName(
  task: Task,
  { record }: Departed,
  askName: (task: Task) => Promise<string | undefined>,
): Promise<boolean> {
  if (!task.isGuess) return true;
  // A server that named the old file may name the new one too.
  if (record.wanted) return false;
  const name = posix.basename(task.wanted);
  return name === posix.basename(record.path) || name === ((await askName(task)) ?? name);
}

/** Whether an entry will be saved where it was before, as under a number, and not under the name that it wants. */
function staysElsewhere(journal: Journal, { id, number, wanted }: Task): boolean {
  const own = journal.get(number);
  if (!isFileRecord(own) || own.unpacked || journal.ownerOf(own.path) !== number) return false;
  return (untagged(own.path, id, wanted) ?? own.path) !== wanted;
}

/** The paths of files whose names go, in another spelling, to `deferred` entries, since those have the first choice. */
function wantedInAnotherCase(going: Departed[], deferred: Iterable<Entry>, dir: string): Set<string> {
  const unwanted = new Map(going.map(({ record: { path } }) => [nameKey(path), path]));
  const paths = new Set<string>();
  for (const entry of deferred) {
    const { wanted } = placementOf(entry, dir);
    const path = unwanted.get(nameKey(wanted));
    unwanted.delete(nameKey(wanted));
    if (path !== undefined && path !== wanted) paths.add(path);
  }
  return paths;
}

/** What would show an entry to be this very file. Many files share a CRC. */
function signsOf({ record: { size, checksum, served, unpacked } }: Departed): string[] {
  if (unpacked) return [];
  const hashes = checksum && !checksum.startsWith('crc') ? [checksum] : [];
  return CONTENT_ETAG.test(served.etag ?? '') ? [...hashes, `${size} ${served.etag}`] : hashes;
}
