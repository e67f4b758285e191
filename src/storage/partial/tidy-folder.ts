import { opendir, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { type Disk, isSameFile } from '../disk/disk.js';
import { breakIfStale, isLockFile } from '../locks/lock-file.js';
import { besidePartial, LOCK_SUFFIX, PARTIAL_SUFFIX, partialOf } from '../names.js';
import type { Store } from './checkpoints.js';
import { PartialFile } from './partial-file.js';
import { readSidecar } from './sidecar.js';

/**
 * Removes what downloads have left in a folder by being killed just after their rename: lock files, sidecars and second
 * links. Progress stays, and so does whatever `isWanted` says is a download in its own right.
 */
export async function tidyFolder(store: Store, folder: string, isWanted: (name: string) => boolean): Promise<void> {
  const partials = new Set<string>();
  const wanted = new Set<string>();
  for await (const { name } of await opendir(folder, { bufferSize: 1024 })) {
    const partial = name.includes(PARTIAL_SUFFIX) ? partialOf(name) : undefined;
    if (partial) (isWanted(name) ? wanted : partials).add(partial);
  }
  for (const partial of partials) {
    const destination = join(folder, partial.slice(0, -PARTIAL_SUFFIX.length));
    if (wanted.has(partial) || !(await isOurs(store.disk, destination))) continue;
    if (await breakIfStale(store.disk, join(folder, partial + LOCK_SUFFIX))) await PartialFile.tidy(store, destination);
  }
}

/** For a folder in which all lock files are ours. */
export async function removeStaleLocks(disk: Disk, folder: string): Promise<void> {
  for (const name of await readdir(folder)) {
    if (name.endsWith(LOCK_SUFFIX)) await breakIfStale(disk, join(folder, name));
  }
}

/** Other programs use `.partial` too. */
async function isOurs(disk: Disk, destination: string): Promise<boolean> {
  const { partial, sidecar, lock } = besidePartial(destination + PARTIAL_SUFFIX);
  if ((await isLockFile(disk, lock)) || typeof (await readSidecar(disk, sidecar)) !== 'string') return true;
  const published = await disk.stat(destination, 'no-follow');
  return published !== undefined && isSameFile(published, await disk.stat(partial, 'no-follow'));
}
