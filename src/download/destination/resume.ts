import { crc32 } from 'node:zlib';
import { type Disk, readAt } from '../../storage/disk/disk.js';
import { cutShort, failsTo } from '../../storage/disk/disk-error.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import { PieceTable, pieceSizeFor } from '../../storage/partial/piece-table.js';
import type { ResumeState, SidecarProblem } from '../../storage/partial/sidecar.js';
import { printable } from '../../text/printable.js';
import { formatSize } from '../../text/units.js';
import type { ContentCheck } from '../content/content-check.js';
import type { Network } from '../fill.js';
import { hashFile } from '../hash-file.js';
import { algorithmFor, expectedOf } from '../proof.js';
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
  check: ContentCheck;
  /** How much can be taken from the start of the file that another program left under the real name. */
  usableBytes: number;
  network: Network;
  report: Pick<Reporter, 'phase' | 'notice'>;
  store: { disk: Disk; smallestPiece: number };
}

/** Starts the sink with whatever an earlier download left that can be shown to be good. Returns how many bytes that is. */
export async function resumeOrStart(sink: FileSink, resuming: Resuming): Promise<number> {
  const { partial, opening, check, report, store } = resuming;
  const algorithm = algorithmFor(check.wanted, opening);
  const mayHaveLeftovers = partial.foundSize > 0 || opening.version.size > store.smallestPiece;
  const state = mayHaveLeftovers ? await salvage(resuming) : undefined;
  if (state) await sink.resume({ ...state, identity: identityOf(opening) }, algorithm);
  else await sink.restart(opening, algorithm);
  if (state && state.table.heldBytes < state.claimedBytes) {
    const lost = formatSize(state.claimedBytes - state.table.heldBytes);
    report.notice('discarded', `Discarded ${lost} that is damaged or missing in the partial file or its sidecar.`);
  }
  if (resuming.usableBytes > 0) await copyStart(sink, resuming);

  const { heldBytes, size } = sink.table;
  if (heldBytes > 0) report.notice('resumed', `Resuming with ${formatSize(heldBytes)} of ${formatSize(size)}.`);
  return heldBytes;
}

/** The other program's file is copied and not moved, so that the real name keeps what it holds until the end. */
async function copyStart(sink: FileSink, { partial, usableBytes, network, report, store }: Resuming): Promise<void> {
  const { table, buffers } = sink;
  const path = partial.destination;
  report.phase('checking');
  for (let index = 0; index < Math.floor(usableBytes / table.pieceSize); index++) {
    network.requester.signal.throwIfAborted();
    if (table.has(index)) continue;
    const bytes = await readAt(store.disk, path, buffers.take(table.pieceSize), index * table.pieceSize).catch(
      failsTo('read', path),
    );
    if (bytes.length < table.pieceSize) throw cutShort(path);
    await sink.put(index, bytes);
  }
  await sink.flush();
}

/** What an earlier download left, if it is of the file that is served now. Otherwise the user is told why not. */
async function salvage(resuming: Resuming): Promise<(ResumeState & { claimedBytes: number }) | undefined> {
  const { partial, opening, check, network, report } = resuming;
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
  const reason = await reasonToDiscard(partial, stored, opening, check, network);
  if (!reason) return { ...stored, claimedBytes };
  report.notice('discarded', `Discarded the ${formatSize(claimedBytes)} downloaded earlier: ${reason}.`);
  return undefined;
}

/** A partial without a usable sidecar is still good if all of it has the expected hash. */
async function adoptIfWhole(resuming: Resuming): Promise<ResumeState | undefined> {
  const { partial, opening, check, network, report, store } = resuming;
  const expected = expectedOf(check.wanted, opening);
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
