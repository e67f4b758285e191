import { crc32 } from 'node:zlib';
import { RangefetchError } from '../errors.js';
import type { Served } from '../http/judge.js';
import { printable } from '../printable.js';
import type { PartialFile } from '../storage/partial-file.js';
import { PieceTable, pieceSizeFor } from '../storage/piece-table.js';
import type { ResumeState, SidecarProblem } from '../storage/sidecar.js';
import { formatSize } from '../units.js';
import { withRetries } from './ask.js';
import { algorithmFor, expectationOf } from './expectation.js';
import { type FileSink, fingerprint, identityOf } from './file-sink.js';
import { hashFile } from './hash-file.js';
import type { Job } from './job.js';
import type { Opening } from './open.js';
import { fetchSample, spread } from './samples.js';
import { hasValidator, relate } from './versions.js';

const SAMPLES = 5;
const CHANGED = 'the file on the server has changed';
const PROBLEMS: Record<SidecarProblem, string> = {
  missing: 'its sidecar is missing',
  damaged: 'its sidecar is damaged',
  foreign: 'its sidecar is not from rangefetch',
  newer: 'its sidecar is from a newer rangefetch',
};

/** Starts the sink with whatever an earlier download left that can be shown to be good. Returns how many bytes that is. */
export async function resumeOrStart(job: Job, sink: FileSink, partial: PartialFile, opening: Opening): Promise<number> {
  const algorithm = algorithmFor(job, opening);
  const mayHaveLeftovers = partial.foundSize > 0 || opening.version.size > job.runtime.smallestPiece;
  const found = mayHaveLeftovers ? await partial.readStored() : 'missing';
  const stored = typeof found === 'string' ? ((await adoptIfWhole(job, partial, opening)) ?? found) : found;

  if (typeof stored === 'string') {
    if (partial.foundSize > 0)
      job.report.notice('discarded', `Discarded ${printable(partial.path)}: ${PROBLEMS[stored]}.`);
  } else if (stored.table.heldBytes > 0) {
    job.report.phase('checking');
    const before = stored.table.heldBytes;
    const objection =
      partial.foundSize === 0
        ? 'the partial file is gone'
        : stored === found && (await findObjection(job, stored, opening));
    if (!objection) {
      const damaged = await sink.resume({ ...stored, identity: identityOf(opening) }, algorithm);
      const kept = stored.table.heldBytes;
      if (damaged > 0)
        job.report.notice(
          'discarded',
          `Discarded ${formatSize(before - kept)} that is damaged or missing in the partial file.`,
        );
      if (kept > 0)
        job.report.notice('resumed', `Resuming with ${formatSize(kept)} of ${formatSize(stored.table.size)}.`);
      return kept;
    }
    job.report.notice('discarded', `Discarded the ${formatSize(before)} downloaded earlier: ${objection}.`);
  }
  await sink.restart(opening, algorithm);
  return 0;
}

/** Why the stored pieces cannot be taken for pieces of the file that is served now, if there is a reason. */
async function findObjection(
  job: Job,
  { identity, table, seed }: ResumeState,
  opening: Opening,
): Promise<string | undefined> {
  const now = identityOf(opening);
  const isSameUrl = identity.source === now.source;
  const isMirror = !isSameUrl && job.addresses.some(({ url }) => fingerprint(url) === identity.source);
  const then = { ...identity, size: table.size, ...(isMirror && { etag: undefined, modified: undefined }) };
  const relation = relate(then, opening.served, expectationOf(job, opening) !== undefined);

  if (relation === 'alien' && now.type === 'text/html' && identity.type !== now.type) {
    throw new RangefetchError('BAD_RESPONSE', `${opening.response.url.host} sent a web page instead of the file.`, {
      hint: 'What was downloaded earlier is kept. A login may be needed, or the link may have expired.',
      transient: true,
    });
  }
  const hasOtherDigest = identity.digest?.split(':')[0] === now.digest?.split(':')[0] && identity.digest !== now.digest;
  if (relation === 'alien' || relation === 'changed' || hasOtherDigest)
    return isSameUrl ? CHANGED : 'it is of another file';
  if (relation === 'same' && isSameUrl && hasValidator(then)) return undefined;
  if (!opening.served.isRange) return 'the server does not serve ranges';

  // The first response has given its turn at the host to the samples, since there may be only one.
  opening.leave();
  const { resource } = opening.address;
  const accepts = ({ version }: Served): boolean => version.size === table.size || version.size === Infinity;
  try {
    for (const sample of spread(table.held(), (index) => table.sampleOf(index), SAMPLES)) {
      const { crc } = await withRetries(job, [resource], () =>
        fetchSample(job, sample, { resource, seed, signal: job.signal, accepts }),
      );
      if (crc !== sample.crc) return isSameUrl ? CHANGED : 'it is of another file';
    }
  } catch (error) {
    if (!(error instanceof RangefetchError) || error.transient || job.failure) throw error;
    return 'the server refuses the requests that would show it to be this file';
  }
  return undefined;
}

/** A partial without a usable sidecar is still good if all of it has the expected hash. */
async function adoptIfWhole(job: Job, partial: PartialFile, opening: Opening): Promise<ResumeState | undefined> {
  const expected = expectationOf(job, opening);
  const { size } = opening.version;
  if (!expected || size === 0 || partial.foundSize !== size) return undefined;
  job.report.phase('checking');
  const table = new PieceTable(size, pieceSizeFor(size, job.runtime.smallestPiece));
  const { disk } = job.runtime;
  const seed = 0;
  const hex = await hashFile(disk, partial.path, expected.algorithm, job.signal, {
    size: table.pieceSize,
    onBlock: (index, bytes) => table.add(index, crc32(bytes, seed)),
  });
  return hex === expected.hex ? { identity: identityOf(opening), seed, table } : undefined;
}
