import { dirname, join } from 'node:path';
import { failsTo } from '../../storage/disk/disk-error.js';
import { nodeDisk } from '../../storage/disk/node-disk.js';
import { isLocked } from '../../storage/locks/locked-file.js';
import { besidePartial, PARTIAL_SUFFIX } from '../../storage/names.js';
import { walk } from '../../storage/walk.js';
import { CACHE_VERSION, NOTES, OWN_PATH } from './layout.js';

/** How much a cache may hold. With neither, nothing is removed. */
export interface Limits {
  maxSize?: number;
  /** Milliseconds. */
  unusedFor?: number;
  dryRun?: boolean;
}

export interface Usage {
  /** What stays. Notes count towards the sizes, and not as files. */
  files: number;
  size: number;
  removed: number;
  removedSize: number;
}

interface Stored {
  path: string;
  size: number;
  used: number;
  isFile: boolean;
}

/** Measures a cache, and removes what was used longest ago until it is within the limits. Others' files are left alone. */
export async function pruneCache(dir: string, { maxSize, unusedFor, dryRun }: Limits): Promise<Usage> {
  const stored = await storedIn(join(dir, CACHE_VERSION)).catch(failsTo('read', dir));
  const usage = { files: 0, size: 0, removed: 0, removedSize: 0 };
  const prunes = maxSize !== undefined || unusedFor !== undefined;
  let isFull = false;
  for (const { path, size, used, isFile } of stored.sort((a, b) => b.used - a.used)) {
    const isPartial = path.endsWith(PARTIAL_SUFFIX);
    if (isPartial && (await isLocked(nodeDisk, path, besidePartial(path).lock))) continue;
    // One that could never fit takes no older ones with it.
    const isUseless = isPartial || size > (maxSize ?? Infinity) || Date.now() - used > (unusedFor ?? Infinity);
    isFull ||= !isUseless && usage.size + size > (maxSize ?? Infinity);
    const goes = prunes && (isFull || isUseless);
    usage[goes ? 'removed' : 'files'] += Number(isFile && !isPartial);
    usage[goes ? 'removedSize' : 'size'] += size;
    if (!goes || dryRun) continue;
    await nodeDisk.remove(path).catch(failsTo('remove', path));
    await nodeDisk.tree.removeFolder(dirname(path)).catch(() => {});
  }
  return usage;
}

async function storedIn(root: string): Promise<Stored[]> {
  const stored: Stored[] = [];
  if (!(await nodeDisk.stat(root, 'follow'))) return stored;
  for await (const { path, kind } of walk(nodeDisk, root)) {
    const info = kind === 'file' && OWN_PATH.test(path) && (await nodeDisk.stat(join(root, path), 'no-follow'));
    if (info)
      stored.push({ path: join(root, path), size: info.size, used: info.modified, isFile: !path.startsWith(NOTES) });
  }
  return stored;
}
