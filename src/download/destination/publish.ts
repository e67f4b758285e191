import { dirname } from 'node:path';
import { parseHttpDate } from '../../http/retry-after.js';
import { parseChecksum } from '../../integrity/checksum.js';
import type { DownloadResult } from '../../results.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { workPaths } from '../../storage/names.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import type { Proof } from '../fill.js';
import type { Job } from '../job.js';
import { assertReplaceable, compareHash, existsError, freeName, lookAt, type Sameness } from './existing.js';

/** A result, less what the engine adds to all of them. */
export type Saved = Omit<DownloadResult, 'url' | 'seconds' | 'verified'>;

/** A destination that is locked for writing. */
export interface Reservation {
  partial: PartialFile;
  /** The path that was asked for, which the partial's differs from if `ifExists` is `rename`. */
  wanted: string;
  /** What had the name when it was reserved. */
  existing: FileInfo | undefined;
}

/**
 * Syncs the partial and renames it. A file that has appeared meanwhile is treated like one that was there before, and
 * if the result is `kept`, the partial is of no more use.
 */
export async function publish(job: Job, reservation: Reservation, proof: Proof, resumedBytes: number): Promise<Saved> {
  const { ifExists } = job.settings;
  const { disk } = job.runtime;
  const { partial, wanted } = reservation;
  const { checksum, verifiedBy, version } = proof;
  const mayReplace = ifExists === 'overwrite' || ifExists === 'update';
  await seal(job, reservation, proof, mayReplace);

  let path = partial.destination;
  for (let replace = false; !(await partial.publish(path, replace, job.signal)); ) {
    const existing = await lookAt(disk, path);
    if (!existing) continue;
    if (ifExists === 'rename') {
      path = await freeName(disk, wanted);
      continue;
    }
    assertReplaceable(path, existing, mayReplace);
    if (!mayReplace) return keep(job, path, existing, await acceptInstead(job, path, existing, proof));
    replace = true;
  }
  return { path, size: version.size, checksum, verifiedBy, status: 'downloaded', resumedBytes };
}

/** Settles for the file that is there, and does what a process that was killed just after its rename left undone. */
export async function keep(job: Job, path: string, { size }: FileInfo, sameness: Sameness): Promise<Saved> {
  const { runtime, settings } = job;
  // The folder may be read-only, and the file is right whatever lies beside it.
  const beside = Object.values(workPaths(path)).map((other) => runtime.disk.stat(other, 'no-follow').catch(() => {}));
  if ((await Promise.all(beside)).some(Boolean)) await PartialFile.tidy(runtime, path).catch(() => {});
  if (settings.sync) await runtime.syncer.syncFolder(dirname(path)).catch(failsTo('sync', dirname(path)));
  return { path, size, checksum: sameness.checksum, verifiedBy: sameness.verifiedBy, status: 'kept', resumedBytes: 0 };
}

async function seal(job: Job, { partial, existing }: Reservation, proof: Proof, mayReplace: boolean): Promise<void> {
  const { checksum, verifiedBy, version } = proof;
  const { size, etag } = version;
  const modified = parseHttpDate(version.modified) ?? Date.now();
  const isReplacement = existing !== undefined;
  const path = partial.destination;
  job.report.phase('saving');
  await job.assignment?.onFetched({ path, size, checksum, verifiedBy, modified, etag, isReplacement });
  await partial.session.seal(new Date(modified), mayReplace && existing?.kind === 'file' ? existing.mode : undefined);
  job.throwIfFailed();
}

/** Throws unless the file that has the name will do in place of the one that was just downloaded. */
async function acceptInstead(job: Job, path: string, existing: FileInfo, proof: Proof): Promise<Sameness> {
  if (job.settings.ifExists === 'skip') return { verdict: 'same' };
  const { checksum, verifiedBy, version } = proof;
  const ours = checksum === undefined ? undefined : parseChecksum(checksum);
  if (ours && existing.size === version.size && (await compareHash(job, path, ours)).verdict === 'same')
    return { verdict: 'same', checksum, verifiedBy };
  throw existsError(path, 'it cannot be shown to be the file that was just downloaded');
}
