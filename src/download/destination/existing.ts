import { RangefetchError } from '../../errors.js';
import { parseHttpDate } from '../../http/retry-after.js';
import { type Checksum, formatChecksum } from '../../integrity/checksum.js';
import { printable } from '../../printable.js';
import type { Disk, FileInfo } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { numbered } from '../../storage/names.js';
import { expectationOf } from '../expectation.js';
import { hashFile } from '../hash-file.js';
import type { Job } from '../job.js';
import type { Opening } from '../requests/open.js';

/** Whether a file that is already there is the one wanted. */
export type Likeness = Sameness | { verdict: 'different'; why: string } | { verdict: 'unknown' };

export interface Sameness {
  verdict: 'same';
  checksum?: string;
  verifiedBy?: string;
}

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

/** Judges by the expected checksum or, lacking one, by the server's size and modification time. */
export async function compareExisting(
  job: Job,
  path: string,
  existing: FileInfo,
  opening: Opening | undefined,
): Promise<Likeness> {
  const size = opening?.version.size ?? job.assignment?.size ?? Infinity;
  if (existing.kind !== 'file') return { verdict: 'different', why: 'it is a link to nothing' };
  if (size < Infinity && size !== existing.size)
    return { verdict: 'different', why: `it has ${existing.size} bytes, not ${size}` };
  const expected = expectationOf(job, opening);
  if (expected) return compareHash(job, path, expected);

  const [before, now] = [job.assignment?.etag, opening?.version.etag];
  if (before && now)
    return before === now ? { verdict: 'same' } : { verdict: 'different', why: 'its ETag has changed' };
  const modified = parseHttpDate(opening?.version.modified);
  if (modified === undefined) return { verdict: 'unknown' };
  if (Math.abs(modified - existing.modified) >= 1000)
    return { verdict: 'different', why: "its modification time is not the server's" };
  return { verdict: size < Infinity ? 'same' : 'unknown' };
}

export async function compareHash(job: Job, path: string, expected: Checksum): Promise<Likeness> {
  job.report.phase('checking');
  const hex = await hashFile(job.runtime.disk, path, expected.algorithm, job.signal);
  if (hex !== expected.hex) return { verdict: 'different', why: 'it has another hash' };
  return { verdict: 'same', checksum: formatChecksum(expected), verifiedBy: expected.source };
}

export function existsError(path: string, why: string): RangefetchError {
  return new RangefetchError('EXISTS', `${printable(path)} already exists, and ${why}.`, {
    hint: 'It was left alone. Choose another name, or set --if-exists to update, overwrite, rename or skip.',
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
