import { relative } from 'node:path';
import { failsTo } from '../../storage/disk/disk-error.js';
import { nodeDisk } from '../../storage/disk/node-disk.js';
import { isLocked, LockedFile } from '../../storage/locks/locked-file.js';
import { PARTIAL_SUFFIX } from '../../storage/names.js';
import { Staging } from '../../unpack/folder/staging.js';
import { type Leftover, leftoversIn, readJournal } from './leftovers.js';

export interface Cleaned {
  state: 'removed' | 'held';
  path: string;
  size: number;
}

/** Removes the partials and sidecars of ours in a folder that no process holds. */
export async function* cleanFolder(
  folder: string,
  { dryRun = false }: { dryRun?: boolean } = {},
): AsyncGenerator<Cleaned> {
  const { dir, journal } = await readJournal(folder);
  for await (const leftover of leftoversIn(dir, journal)) {
    const { partial, lock } = leftover.paths;
    const size = (await nodeDisk.stat(partial, 'no-follow'))?.size ?? 0;
    const isFree = await (dryRun
      ? isLocked(nodeDisk, partial, lock).then((held) => !held)
      : leftover.isFolder
        ? removeStaging(partial)
        : removeLeftover(leftover)
    ).catch(failsTo('remove', partial));
    yield { state: isFree ? 'removed' : 'held', path: relative(dir, partial), size };
  }
}

/** Taking the lock also finishes a folder that has its name already. */
async function removeStaging(partial: string): Promise<boolean> {
  await using staging = await Staging.tryOpen(nodeDisk, partial.slice(0, -PARTIAL_SUFFIX.length), true);
  await staging?.discard();
  return staging !== undefined;
}

/** Under the lock, so that no download can start on it meanwhile. Taking the lock also clears a stale lock file. */
export async function removeLeftover({ paths, hasSidecar }: Pick<Leftover, 'paths' | 'hasSidecar'>): Promise<boolean> {
  const locked = await LockedFile.tryOpen(nodeDisk, paths.partial, paths.lock);
  if (!locked) return false;
  try {
    if (hasSidecar) await nodeDisk.remove(paths.sidecar);
    await nodeDisk.remove(paths.partial);
  } finally {
    await locked.close();
  }
  return true;
}
