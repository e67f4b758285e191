import { basename } from 'node:path';
import { suggestedNames } from '../http/file-name.js';
import { writeFully } from '../storage/disk/disk.js';
import { loadNativeSoon } from '../storage/disk/native.js';
import { PartialFile } from '../storage/partial/partial-file.js';
import type { Checksums } from './checksums.js';
import { ContentCheck } from './content/content-check.js';
import { Busy, type Destination, fileNameFrom, type Target } from './destination/destination.js';
import { LoneDestination } from './destination/lone-destination.js';
import type { Output } from './destination/output.js';
import { Reservation, type Saved } from './destination/reservation.js';
import { resumeOrStart } from './destination/resume.js';
import { type Download, pastImpostors } from './download.js';
import { fill, isMismatch } from './fill.js';
import { gather, mayResume } from './gather.js';
import { type Proof, servedVersion } from './proof.js';
import type { Opening } from './requests/opener.js';
import { FileSink } from './sinks/file-sink.js';
import type { Outlet, Reader } from './sinks/outlet.js';

const LOCK_RECHECK = 100;

/** One file's life: open, reserve, transfer, verify, publish. Rejects with `Busy` if another writer has the file. */
export async function saveOnce(download: Download, destination: Destination, outlet?: Outlet): Promise<Saved> {
  const { runtime: store, settings, network, report, cancellation } = download;
  const { resources, opener } = network;
  await using reservation = new Reservation(destination, { store, settings, report, cancellation });
  await using visit = download.visitCache();
  const keptUnasked = await reservation.prepare();
  const saved = keptUnasked ?? (await visit?.saveUnasked(destination, reservation)) ?? (await fetchFile());
  await visit?.add(saved, destination.guess().checksum !== undefined);
  return saved;

  async function fetchFile(): Promise<Saved> {
    loadNativeSoon();
    using opening = await opener.open(resources, { little: mayResume(reservation, store) });
    report.opened(opening.version.size);
    const serverName = (): string => fileNameFrom(suggestedNames(download.url, opening.response));
    const target = await destination.choose(() => visit?.named(serverName()) ?? serverName());
    // A small file is here already.
    const checksum = opening.version.size > store.smallestPiece ? (target.checksum ?? opening.digest) : undefined;
    const cached =
      checksum &&
      (await visit?.saveAnswered({ ...target, checksum }, reservation, servedVersion(opening, download.url)));
    return cached || (await saveOpened(download, reservation, target, opening, outlet));
  }
}

/** The same from the first response on. */
export async function saveOpened(
  download: Download,
  reservation: Reservation,
  target: Target,
  opening: Opening,
  outlet?: Outlet,
): Promise<Saved> {
  const { url, runtime: store, network, report } = download;
  const { requester } = network;
  const check = new ContentCheck({ name: basename(target.path), checksum: target.checksum, ...download.terms });
  const kept = !reservation.holds(target) && (await reservation.settle(target, { url, opening, check, requester }));
  if (kept) return kept;

  const small = await gather({ reservation, opening, check, hasReader: outlet !== undefined, network, report, store });
  if (small) {
    await reservation.partial.overwrite((file) => writeFully(file, [small.bytes], 0));
    store.buffers.give(small.bytes);
    return await reservation.publish(small.proof, 0);
  }
  const { proof, resumedBytes } = await fillPartial(download, reservation, opening, check, outlet);
  return await reservation.publish(proof, resumedBytes);
}

/** Transfers what the reserved partial lacks, and verifies it. */
export async function fillPartial(
  { runtime: store, network, report, cancellation }: Download,
  { partial, usableBytes }: Reservation,
  opening: Opening,
  check: ContentCheck,
  reader: Reader | undefined,
): Promise<{ proof: Proof; resumedBytes: number }> {
  await using sink = new FileSink(partial, store, cancellation, reader);
  report.watchSink(sink);
  const resumedBytes = await resumeOrStart(sink, { partial, opening, check, usableBytes, network, report, store });
  const proof = await fill(sink, opening, check, network, report).catch(async (error: unknown) => {
    // A login page is no progress. With a reader there is no repair, so the next run would replay the wrong bytes.
    if (error === check.suspicion || (isMismatch(error) && !sink.canTakeBack)) await sink.forget(sink.table.held());
    throw error;
  });
  return { proof, resumedBytes: proof.wasRestarted ? 0 : resumedBytes };
}

/** Saves a file by itself. If another writer has it, this one waits its turn. */
export async function saveAlone(
  download: Download,
  output: Output,
  checksums: Checksums,
  outlet?: Outlet,
): Promise<Saved> {
  const destination = new LoneDestination(output, download.url, checksums, download.runtime.disk);
  const save = (each: Download): Promise<Saved> => saveOnce(each, destination, outlet);
  const saved = await inTurn(download, () => pastImpostors(download, save, outlet));
  if (saved.status === 'downloaded') await destination.close(saved.path);
  return saved;
}

/** Runs `work` again each time that another writer has let go of what it was `Busy` with. */
export async function inTurn<Value>(
  { runtime, report, cancellation }: Pick<Download, 'runtime' | 'report' | 'cancellation'>,
  work: () => Promise<Value>,
): Promise<Value> {
  for (;;) {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof Busy)) throw error;
      report.phase('waiting');
      report.notice('waiting', error.message);
      do await runtime.clock.sleep(LOCK_RECHECK, cancellation.signal);
      while (!(await PartialFile.tidy(runtime, error.path)));
    }
  }
}
