import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../errors.js';
import type { Disk } from './disk.js';

/** On Windows a virus scanner, an indexer or a player that has either file open blocks a rename for a while. */
const BLOCKED = new Set(process.platform === 'win32' ? ['EBUSY', 'EPERM', 'EACCES'] : ['EBUSY']);
const DELAYS = [20, 50, 100, 250, 500, 1000, 2000, 2000, 2000, 2000];

/** Renames atomically. Without `replace`, returns false and changes nothing if `to` exists. */
export async function renamePatiently(disk: Disk, from: string, to: string, replace: boolean): Promise<boolean> {
  for (let attempt = 0; ; attempt++) {
    try {
      await (replace ? disk.rename(from, to) : disk.renameNoReplace(from, to));
      return true;
    } catch (error) {
      const code = codeOf(error) ?? '';
      if (code === 'EEXIST' && !replace) return false;
      if (!BLOCKED.has(code) || attempt === DELAYS.length) throw error;
      await sleep(DELAYS[attempt]);
    }
  }
}
