import { join } from 'node:path';
import type { Disk } from '../../storage/disk/disk.js';
import { unless } from '../../storage/disk/unsupported.js';
import { quoted, refusedMember } from '../errors.js';
import { assertPath, stepsOf } from './paths.js';

/** More than any system follows. */
const MOST_HOPS = 64;

/** Throws for a symlink at `path` whose target leaves the folder as it is written. `name` is the member's. */
export function assertTarget(name: string, path: string, target: string): void {
  assertPath(target, name, 'links to a path');
  if (target === '') throw refusedMember(name, 'is a link to nothing');
  let depth = path.split('/').length - 1;
  const staysInside = stepsOf(target)?.every((step) => {
    depth += step === '..' ? -1 : 1;
    return depth >= 0;
  });
  if (!staysInside) throw leadsOutside(name, target);
}

/**
 * Throws for a symlink that leaves the folder by way of others, once all are made. Only a `..` behind a name can do that.
 * The disk is asked about each step, since only it knows which spellings it takes for one name.
 */
export async function assertStaysInside(disk: Disk, root: string, path: string, target: string): Promise<void> {
  const ahead = stepsOf(target) as string[];
  if (!ahead.some((step, at) => step === '..' && at > 0 && ahead[at - 1] !== '..')) return;
  const reached = path.split('/').slice(0, -1);
  for (let hops = 0, step = ahead.shift(); step !== undefined; step = ahead.shift()) {
    if (step === '..') {
      if (reached.pop() === undefined) throw leadsOutside(path, target);
      continue;
    }
    const next = join(root, ...reached, step);
    if ((await disk.stat(next, 'no-follow').catch(unless('ENOTDIR')))?.kind !== 'symlink') reached.push(step);
    else if (++hops > MOST_HOPS) throw refusedMember(path, 'is a link that leads in a circle');
    else ahead.unshift(...(stepsOf(await disk.tree.readLink(next)) ?? []));
  }
}

function leadsOutside(name: string, target: string): Error {
  return refusedMember(name, `links to ${quoted(target)}, outside the folder`);
}
