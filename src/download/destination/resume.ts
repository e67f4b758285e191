import { crc32 } from 'node:zlib';
import { printable } from '../../printable.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import { PieceTable, pieceSizeFor } from '../../storage/partial/piece-table.js';
import type { ResumeState, SidecarProblem } from '../../storage/partial/sidecar.js';
import { formatSize } from '../../units.js';
import { algorithmFor, expectationOf } from '../expectation.js';
import { hashFile } from '../hash-file.js';
import type { Job } from '../job.js';
import type { Opening } from '../requests/open.js';
import { type FileSink, identityOf } from '../sinks/file-sink.js';
import { findObjection } from './objection.js';

const PROBLEMS: Record<SidecarProblem, string> = {
  missing: 'its sidecar is missing',
  damaged: 'its sidecar is damaged',
  foreign: 'its sidecar is not from rangefetch',
  newer: 'its sidecar is from a newer rangefetch',
};

/** Starts the sink with whatever an earlier download left that can be shown to be good. Returns how many bytes that is. */
export async function resumeOrStart(job: Job, sink: FileSink, partial: PartialFile, opening: Opening): Promise<number> {
  const { report, runtime } = job;
  const algorithm = algorithmFor(job, opening);
  const mayHaveLeftovers = partial.foundSize > 0 || opening.version.size > runtime.smallestPiece;
  const state = mayHaveLeftovers ? await salvage(job, partial, opening) : undefined;
  if (!state) {
    await sink.restart(opening, algorithm);
    return 0;
  }

  await sink.resume({ ...state, identity: identityOf(opening) }, algorithm);
  const { heldBytes, size } = state.table;
  if (heldBytes < state.claimedBytes) {
    const lost = formatSize(state.claimedBytes - heldBytes);
    report.notice('discarded', `Discarded ${lost} that is damaged or missing in the partial file or its sidecar.`);
  }
  if (heldBytes > 0) report.notice('resumed', `Resuming with ${formatSize(heldBytes)} of ${formatSize(size)}.`);
  return heldBytes;
}

/** What an earlier download left, if it is of the file that is served now. Otherwise the user is told why not. */
async function salvage(
  job: Job,
  partial: PartialFile,
  opening: Opening,
): Promise<(ResumeState & { claimedBytes: number }) | undefined> {
  const stored = await partial.readStored();
  if (typeof stored === 'string') {
    const whole = await adoptIfWhole(job, partial, opening);
    if (!whole && partial.foundSize > 0)
      job.report.notice('discarded', `Discarded ${printable(partial.path)}: ${PROBLEMS[stored]}.`);
    return whole && { ...whole, claimedBytes: whole.table.size };
  }

  const claimedBytes = stored.table.heldBytes;
  if (claimedBytes === 0) return undefined;
  job.report.phase('checking');
  const objection = await findObjection(job, partial, stored, opening);
  if (!objection) return { ...stored, claimedBytes };
  job.report.notice('discarded', `Discarded the ${formatSize(claimedBytes)} downloaded earlier: ${objection}.`);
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
