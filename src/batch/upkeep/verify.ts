import { basename, dirname, join, resolve } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import { describe } from '../../download/content/impostor.js';
import { breaksPromise } from '../../download/content/promises.js';
import { contentOf, SNIFFED_BYTES } from '../../download/content/sniff.js';
import { hashFile } from '../../download/hash-file.js';
import { parseChecksum } from '../../integrity/checksum.js';
import { type FileRecord, isFileRecord } from '../../journal/record.js';
import { readAt } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { nodeDisk } from '../../storage/disk/node-disk.js';
import { printable } from '../../text/printable.js';
import { isUnpacked, verifyUnpacked } from '../archives/verify-folder.js';
import { readJournal } from './leftovers.js';

const FILES_AT_ONCE = 8;

export interface Verified {
  state: 'ok' | 'damaged' | 'missing' | 'unhashed';
  path: string;
  size: number;
  message?: string;
}

interface VerifyOptions {
  signal?: AbortSignal;
  anyContent?: boolean;
}

/** Hashes the finished files of a folder against its journal, and marks the bad ones for the next run to replace. */
export async function* verifyFolder(
  folder: string,
  { signal, anyContent }: VerifyOptions = {},
): AsyncGenerator<Verified> {
  // A folder that was unpacked has its record in the journal beside it.
  const given = resolve(folder);
  const only = (await isUnpacked(nodeDisk, given)) ? basename(given) : undefined;
  const { dir, journal } = await readJournal(only === undefined ? given : dirname(given));
  const verifyFile = async (path: string, record: FileRecord): Promise<Pick<Verified, 'state' | 'message'>> => {
    const hashed = await stateOf(path, record, signal);
    const isInDoubt = hashed === 'unhashed' || (hashed === 'ok' && !isUsersChecksum(record.verifiedBy));
    const message = isInDoubt && !anyContent ? await describeStandIn(path) : undefined;
    return { state: message ? 'damaged' : hashed, message };
  };
  const verify = async (record: FileRecord): Promise<Verified> => {
    const path = join(dir, record.path);
    const { state, message } = await (record.unpacked
      ? verifyUnpacked(nodeDisk, path, signal)
      : verifyFile(path, record));
    const recorded = state === 'damaged' ? 'damaged' : state === 'ok' ? 'finished' : record.state;
    if (recorded !== record.state) await journal.add({ ...record, state: recorded });
    return { state, path: record.path, size: (record.unpacked ?? record).size, message };
  };

  const running: Promise<Verified>[] = [];
  let count = 0;
  try {
    for (const record of journal.records()) {
      if (!isFileRecord(record) || record.path !== (only ?? record.path)) continue;
      count++;
      if (record.hasLeft && !(await nodeDisk.stat(join(dir, record.path), 'no-follow').catch(() => {}))) continue;
      const verified = verify(record);
      // It is awaited in its turn.
      verified.catch(() => {});
      if (running.push(verified) >= FILES_AT_ONCE) yield await (running.shift() as Promise<Verified>);
    }
    for (const verified of running) yield await verified;
  } finally {
    await Promise.allSettled(running);
    await journal.close(true);
  }
  if (count === 0) {
    throw invalidInput(`No batch has finished a file in ${printable(dir)}, so there is nothing to verify.`);
  }
}

/** A server's hash of its login page is right, and proves nothing. */
function isUsersChecksum(verifiedBy: string | undefined): boolean {
  return verifiedBy !== undefined && !/^(x-[\w-]+|(repr-)?digest)$/i.test(verifiedBy);
}

/** What the file is, if that is not what its name promises. */
async function describeStandIn(path: string): Promise<string | undefined> {
  const bytes = await readAt(nodeDisk, path, Buffer.allocUnsafe(SNIFFED_BYTES), 0).catch(failsTo('read', path));
  const content = contentOf(bytes);
  return content && breaksPromise(basename(path), content, bytes) ? `It is ${describe(content)}.` : undefined;
}

async function stateOf(path: string, record: FileRecord, signal: AbortSignal | undefined): Promise<Verified['state']> {
  const info = await nodeDisk.stat(path, 'follow').catch(failsTo('read', path));
  if (!info) return 'missing';
  if (info.kind !== 'file' || info.size !== record.size) return 'damaged';
  const expected = record.checksum === undefined ? undefined : parseChecksum(record.checksum);
  if (!expected) return 'unhashed';
  return (await hashFile(nodeDisk, path, expected.algorithm, signal)) === expected.hex ? 'ok' : 'damaged';
}
