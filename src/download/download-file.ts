import { nameInUrl } from '../http/file-name.js';
import type { ChecksumFile } from '../integrity/checksum-file.js';
import { printable } from '../printable.js';
import { safeName } from '../storage/names.js';
import { PartialFile } from '../storage/partial/partial-file.js';
import { Busy, Destination } from './destination/destination.js';
import type { Saved } from './destination/publish.js';
import { resumeOrStart } from './destination/resume.js';
import type { Target } from './destination/target.js';
import { loadChecksums } from './expectation.js';
import { fill, isMismatch } from './fill.js';
import type { Job } from './job.js';
import { open } from './requests/open.js';
import { FileSink } from './sinks/file-sink.js';
import type { Outlet } from './sinks/outlet.js';

const LOCK_RECHECK = 100;

/** Saves the job's file. If another writer has it, a lone download waits its turn, and a batch is told `Busy`. */
export async function downloadFile(job: Job, target: Target, outlet?: Outlet): Promise<Saved> {
  const checksums = await loadChecksums(job);
  for (;;) {
    try {
      return await saveOnce(job, target, checksums, outlet);
    } catch (error) {
      if (!(error instanceof Busy) || job.assignment) throw error;
      await waitForWriter(job, error.path);
    }
  }
}

/** One file's life: open, reserve, transfer, verify, publish. */
async function saveOnce(
  job: Job,
  target: Target,
  checksums: ChecksumFile | undefined,
  outlet: Outlet | undefined,
): Promise<Saved> {
  await using destination = new Destination(job, target, checksums);
  const keptUnasked = await destination.prepare(safeName(nameInUrl(job.addresses[0].url)));
  if (keptUnasked) return keptUnasked;

  using opening = await open(job, { little: destination.mayHaveBytes });
  const kept = await destination.settle(opening);
  if (kept) return kept;

  await using sink = new FileSink(job, destination.partial, outlet);
  const resumedBytes = await resumeOrStart(job, sink, destination.partial, opening);
  const proof = await fill(job, sink, opening).catch(async (error: unknown) => {
    // With a reader there is no repair, so the next run would only replay the same wrong bytes.
    if (isMismatch(error) && !sink.canTakeBack) await sink.forget(sink.table.held());
    throw error;
  });
  return await destination.publish(proof, proof.wasRestarted ? 0 : resumedBytes);
}

async function waitForWriter(job: Job, path: string): Promise<void> {
  job.report.phase('waiting');
  job.report.notice('waiting', `Waiting for another download of ${printable(path)} to end.`);
  do await job.runtime.clock.sleep(LOCK_RECHECK, job.signal);
  while (!(await PartialFile.tidy(job.runtime, path)));
}
