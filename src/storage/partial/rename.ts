import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../api/errors.js';
import type { Aborter } from '../../async/abort.js';
import type { Disk } from '../disk/disk.js';
import { takenAway } from '../disk/disk-error.js';
import type { LockedFile } from '../locks/locked-file.js';

const DELAYS = [20, 50, 100, 250, 500, 1000, 2000, 2000, 2000, 2000];

/** Renames atomically. Without `replace`, returns false and changes nothing if `to` exists. */
export async function renamePatiently(
  disk: Disk,
  from: LockedFile,
  to: string,
  { replace, signal }: { replace: boolean; signal: Aborter },
): Promise<boolean> {
  for (let attempt = 0; ; attempt++) {
    // Otherwise the path could name the unfinished file of whoever came next.
    if (!(await from.isIntact())) throw takenAway(from.path);
    try {
      await (replace ? disk.rename(from.path, to) : disk.renameNoReplace(from.path, to));
      return true;
    } catch (error) {
      if (codeOf(error) === 'EEXIST' && !replace) return false;
      if (!isBlocked(codeOf(error)) || attempt === DELAYS.length) throw error;
      await sleep(DELAYS[attempt], undefined, { signal: signal.abortSignal });
    }
  }
}

/** On Windows a virus scanner, an indexer or a player that has either file open blocks a rename for a while. */
function isBlocked(code: string | undefined): boolean {
  return code === 'EBUSY' || (process.platform === 'win32' && (code === 'EPERM' || code === 'EACCES'));
}
