import { suggestedNames } from '../http/file-name.js';
import { PartialFile } from '../storage/partial/partial-file.js';
import type { Checksums } from './checksums.js';
import { Busy, type Destination, fileNameFrom } from './destination/destination.js';
import { loneDestination } from './destination/lone-destination.js';
import type { Output } from './destination/output.js';
import { Reservation, type Saved } from './destination/reservation.js';
import { resumeOrStart } from './destination/resume.js';
import type { Download } from './download.js';
import { fill, isMismatch } from './fill.js';
import { FileSink } from './sinks/file-sink.js';
import type { Outlet } from './sinks/outlet.js';

const LOCK_RECHECK = 100;

/** One file's life: open, reserve, transfer, verify, publish. Rejects with `Busy` if another writer has the file. */
export async function saveOnce(download: Download, destination: Destination, outlet?: Outlet): Promise<Saved> {
  const { runtime: store, settings, network, report, cancellation } = download;
  await using reservation = new Reservation(destination, { store, settings, report, cancellation });
  const keptUnasked = await reservation.prepare();
  if (keptUnasked) return keptUnasked;

  using opening = await network.opener.open(network.resources, { little: reservation.mayHaveBytes });
  const target = await destination.choose(() =>
    fileNameFrom(suggestedNames(network.resources[0].url, opening.response)),
  );
  const kept = await reservation.settle(target, opening);
  if (kept) return kept;

  const { partial } = reservation;
  await using sink = new FileSink(partial, store, cancellation, outlet);
  report.watchSink(sink);
  const expected = target.checksum ?? opening.digest;
  const resumedBytes = await resumeOrStart(sink, { partial, opening, expected, network, report, store });
  const proof = await fill(sink, opening, target.checksum, network, report).catch(async (error: unknown) => {
    // With a reader there is no repair, so the next run would only replay the same wrong bytes.
    if (isMismatch(error) && !sink.canTakeBack) await sink.forget(sink.table.held());
    throw error;
  });
  return await reservation.publish(proof, proof.wasRestarted ? 0 : resumedBytes);
}

/** Saves a file by itself. If another writer has it, this one waits its turn. */
export async function saveAlone(
  download: Download,
  output: Output,
  checksums: Checksums,
  outlet?: Outlet,
): Promise<Saved> {
  const { runtime, network, report, cancellation } = download;
  const destination = loneDestination(output, network.resources[0].url, checksums);
  for (;;) {
    try {
      return await saveOnce(download, destination, outlet);
    } catch (error) {
      if (!(error instanceof Busy)) throw error;
      report.phase('waiting');
      report.notice('waiting', error.message);
      do await runtime.clock.sleep(LOCK_RECHECK, cancellation.signal);
      while (!(await PartialFile.tidy(runtime, error.path)));
    }
  }
}
