import { RangefetchError } from '../errors.js';
import { suggestedNames } from '../http/file-name.js';
import type { Saved } from './destination/publish.js';
import { targetOf } from './destination/target.js';
import { downloadFile } from './download-file.js';
import { algorithmFor, loadChecksums, lookUpChecksum } from './expectation.js';
import { fill } from './fill.js';
import type { Job } from './job.js';
import { open } from './requests/open.js';
import { supplyFromFile } from './sinks/file-supply.js';
import type { Outlet } from './sinks/outlet.js';
import { WindowSink } from './sinks/window-sink.js';

/** Runs the job for a reader: through a window in memory, or behind a file that is being saved. */
export async function feedOutlet(job: Job, outlet: Outlet): Promise<Saved> {
  if (job.options.output === undefined) return streamOnly(job, outlet);
  const target = await targetOf(job);
  if (target.kind === 'device') {
    throw new RangefetchError('INVALID_INPUT', 'A stream can be saved to a file, but not to a device or pipe.');
  }
  const saved = await downloadFile(job, target, outlet);
  if (saved.status === 'kept' && !outlet.hasGiven) {
    const { disk } = job.runtime;
    const table = { size: saved.size, pieceSize: 1 };
    await outlet.connect(await supplyFromFile(disk, await disk.resolveLinks(saved.path), table, () => 0));
  }
  return saved;
}

export async function streamOnly(job: Job, outlet: Outlet): Promise<Saved> {
  const checksums = await loadChecksums(job);
  using opening = await open(job);
  lookUpChecksum(job, checksums, suggestedNames(job.addresses[0].url, opening.response).filter(Boolean), true);
  const sink = new WindowSink(job, outlet);
  await sink.restart(opening, algorithmFor(job, opening));
  const { version, checksum, verifiedBy } = await fill(job, sink, opening);
  return { path: '-', size: version.size, checksum, verifiedBy, status: 'downloaded', resumedBytes: 0 };
}
