import { opendir } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import { Journal } from '../../journal/journal.js';
import { isFileRecord } from '../../journal/record.js';
import { diskError, failsTo } from '../../storage/disk/disk-error.js';
import { nodeDisk } from '../../storage/disk/node-disk.js';
import { besidePartial, PARTIAL_SUFFIX, partialOf, type WorkPaths, workPaths } from '../../storage/names.js';
import type { PieceTable } from '../../storage/partial/piece-table.js';
import { readSidecar } from '../../storage/partial/sidecar.js';
import { printable } from '../../text/printable.js';
import { isStaging } from '../../unpack/folder/staging.js';

const STAGING = /\.partial\.(new|old)$/;

/** What an unfinished download has left in a folder. */
export interface Leftover {
  /** The file that it was to become, relative to the folder. */
  path: string;
  paths: WorkPaths;
  /** Whether there is a sidecar, and it is ours. */
  hasSidecar: boolean;
  /** Whether it is the lock of a folder that an archive was being unpacked into. */
  isFolder?: boolean;
  table: PieceTable | undefined;
}

/** Opens the journal of a folder that must exist. */
export async function readJournal(given: string): Promise<{ dir: string; journal: Journal }> {
  const dir = resolve(given);
  const info = await nodeDisk.stat(dir, 'follow').catch(failsTo('read', dir));
  if (info?.kind !== 'folder') throw invalidInput(`${printable(dir)} is not a folder.`);
  const journal = new Journal(nodeDisk, dir);
  await journal.load();
  return { dir, journal };
}

/** The leftovers that a sidecar or the journal shows to be ours. Other programs use `.partial` too. */
export async function* leftoversIn(dir: string, journal: Journal): AsyncGenerator<Leftover> {
  const candidates = new Set<string>();
  for await (const path of walk(dir, '')) {
    const partial = partialOf(path);
    if (partial) candidates.add(partial);
  }
  const journaled = new Map<string, string>();
  for (const record of candidates.size > 0 ? journal.records() : []) {
    if (isFileRecord(record)) candidates.delete(record.path);
    for (const path of record.state === 'begun' && record.guess ? [record.path, record.guess] : [record.path]) {
      const partial = workPaths(path).partial.replaceAll('\\', '/');
      if (candidates.has(partial)) journaled.set(partial, path);
    }
  }
  for (const partial of candidates) {
    const paths = besidePartial(join(dir, partial));
    const stored = await readSidecar(nodeDisk, paths.sidecar).catch(failsTo('read', paths.sidecar));
    const hasSidecar = stored !== 'missing' && stored !== 'foreign';
    const isFolder = await isStaging(nodeDisk, paths.partial);
    if (!hasSidecar && !isFolder && !journaled.has(partial)) continue;
    const path = journaled.get(partial) ?? partial.slice(0, -PARTIAL_SUFFIX.length);
    yield { path, paths, hasSidecar, isFolder, table: typeof stored === 'string' ? undefined : stored.table };
  }
}

/** Regular files only. Symlinks are not followed, and folders that may not be read are passed over. */
async function* walk(dir: string, inner: string): AsyncGenerator<string> {
  const folders: string[] = [];
  try {
    for await (const entry of await opendir(join(dir, inner), { bufferSize: 1024 })) {
      if (entry.isDirectory() && !STAGING.test(entry.name)) folders.push(`${inner}${entry.name}/`);
      else if (entry.isFile() && entry.name.includes(PARTIAL_SUFFIX)) yield inner + entry.name;
    }
  } catch (error) {
    if (inner === '') throw diskError(error, 'read', dir);
  }
  for (const folder of folders) yield* walk(dir, folder);
}
