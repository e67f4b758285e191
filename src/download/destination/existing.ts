import { RangefetchError } from '../../api/errors.js';
import type { Disk, FileInfo } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { numbered } from '../../storage/names.js';
import { printable } from '../../text/printable.js';

/** What is at `path`, seen through a symlink unless that leads nowhere. */
export async function lookAt(disk: Disk, path: string): Promise<FileInfo | undefined> {
  const named = await disk.stat(path, 'no-follow').catch(failsTo('save to', path));
  return named?.kind === 'symlink' ? ((await disk.stat(path, 'follow').catch(() => undefined)) ?? named) : named;
}

/** `wanted`, or else the first of its numbered alternatives at which there is nothing. */
export async function freeName(disk: Disk, wanted: string): Promise<string> {
  let path = wanted;
  for (let number = 1; await lookAt(disk, path); number++) path = numbered(wanted, number);
  return path;
}

export interface Obstacle {
  why: string;
  /** Whether no setting of --if-exists would replace it. */
  isUsers?: boolean;
}

export function existsError(path: string, { why, isUsers }: Obstacle): RangefetchError {
  const otherwise = isUsers ? 'move it away' : 'set --if-exists to update, overwrite, rename or skip';
  return new RangefetchError('EXISTS', `${printable(path)} already exists, and ${why}.`, {
    hint: `It was left alone. Choose another name, or ${otherwise}.`,
  });
}

/** Throws for what must never be renamed over, and for a file that the user could not write to either. */
export function assertReplaceable(path: string, { kind, mode }: FileInfo, isReplacing: boolean): void {
  if (kind === 'folder' || kind === 'special') {
    const what = kind === 'folder' ? 'a folder' : 'a device, pipe or socket';
    throw new RangefetchError('EXISTS', `${printable(path)} is ${what}.`, { hint: 'Choose another name.' });
  }
  if (isReplacing && (mode & 0o222) === 0) {
    throw new RangefetchError('DISK', `${printable(path)} is read-only.`, {
      hint: 'Make it writable, or choose another name.',
    });
  }
}
