import { open } from 'node:fs/promises';
import { unlessAborted } from '../http/abort.js';
import { failsTo } from '../storage/disk-error.js';
import type { Saved } from './destination.js';
import { streamOnly } from './download-stream.js';
import type { Job } from './job.js';
import { Outlet } from './outlet.js';

/** Writes the job's file, in order, into a device or pipe, which cannot have a partial and must not be renamed over. */
export async function downloadToDevice(job: Job, path: string): Promise<Saved> {
  job.report.path = path;
  const device = await unlessAborted(open(path, 'a').catch(failsTo('open', path)), job.signal);
  const outlet = new Outlet();
  const copy = async (): Promise<void> => {
    for (let bytes = await outlet.next(); bytes; bytes = await outlet.next()) {
      await device.writeFile(bytes).catch(failsTo('write', path));
    }
  };
  const copied = copy().catch((error) => job.fail(error));
  try {
    const saved = await streamOnly(job, outlet);
    outlet.release();
    await unlessAborted(copied, job.signal);
    job.throwIfFailed();
    return { ...saved, path };
  } finally {
    await outlet.connect();
    await device.close();
  }
}
