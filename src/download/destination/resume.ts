import { crc32 } from 'node:zlib';
import type { Checksum } from '../../integrity/checksum.js';
import { printable } from '../../printable.js';
import type { Disk } from '../../storage/disk/disk.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import { PieceTable, pieceSizeFor } from '../../storage/partial/piece-table.js';
import type { ResumeState, SidecarProblem } from '../../storage/partial/sidecar.js';
import { formatSize } from '../../units.js';
import { algorithmFor } from '../checksums.js';
import type { Network } from '../fill.js';
import { hashFile } from '../hash-file.js';
import type { Reporter } from '../reporter.js';
import type { Opening } from '../requests/opener.js';
import { identityOf, reasonToDiscard } from '../sameness/stored-pieces.js';
import type { FileSink } from '../sinks/file-sink.js';

const PROBLEMS: Record<SidecarProblem, string> = {
  missing: 'its sidecar is missing',
  damaged: 'its sidecar is damaged',
  foreign: 'its sidecar is not from rangefetch',
  newer: 'its sidecar is from a newer rangefetch',
};

interface Resuming {
  partial: PartialFile;
  opening: Opening;
  expected: Checksum | undefined;
  network: Network;
  report: Pick<Reporter, 'phase' | 'notice'>;
  store: { disk: Disk; smallestPiece: number };
}

/** Starts the sink with whatever an earlier download left that can be shown to be good. Returns how many bytes that is. */
export async function resumeOrStart(sink: FileSink, resuming: Resuming): Promise<number> {
  const { partial, opening, expected, network, report, store } = resuming;
  const algorithm = algorithmFor(expected, network.opener.terms.hash);
  const mayHaveLeftovers = partial.foundSize > 0 || opening.version.size > store.smallestPiece;
  const state = mayHaveLeftovers ? await salvage(resuming) : undefined;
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
async function salvage(resuming: Resuming): Promise<(ResumeState & { claimedBytes: number }) | undefined> {
  const { partial, opening, expected, network, report } = resuming;
  const stored = await partial.readStored();
  if (typeof stored === 'string') {
    const whole = await adoptIfWhole(resuming);
    if (!whole && partial.foundSize > 0)
      report.notice('discarded', `Discarded ${printable(partial.path)}: ${PROBLEMS[stored]}.`);
    return whole && { ...whole, claimedBytes: whole.table.size };
  }

  const claimedBytes = stored.table.heldBytes;
  if (claimedBytes === 0) return undefined;
  report.phase('checking');
  const reason = await reasonToDiscard(partial, stored, opening, expected !== undefined, network);
  if (!reason) return { ...stored, claimedBytes };
  report.notice('discarded', `Discarded the ${formatSize(claimedBytes)} downloaded earlier: ${reason}.`);
  return undefined;
}

/** A partial without a usable sidecar is still good if all of it has the expected hash. */
async function adoptIfWhole(resuming: Resuming): Promise<ResumeState | undefined> {
  const { partial, opening, expected, network, report, store } = resuming;
  const { size } = opening.version;
  if (!expected || size === 0 || partial.foundSize !== size) return undefined;
  report.phase('checking');
  const table = new PieceTable(size, pieceSizeFor(size, store.smallestPiece));
  const seed = 0;
  const hex = await hashFile(store.disk, partial.path, expected.algorithm, network.requester.signal, {
    size: table.pieceSize,
    onBlock: (index, bytes) => table.add(index, crc32(bytes, seed)),
  });
  return hex === expected.hex ? { identity: identityOf(opening), seed, table } : undefined;
}
