import fs from 'node:fs';
import { Socket } from 'node:net';
import type { Writable } from 'node:stream';
import { promisify } from 'node:util';
import { codeOf } from '../api/errors.js';
import { type Signal, unlessAborted } from '../async/abort.js';
import { diskError, failsTo } from '../storage/disk/disk-error.js';
import { loadNative } from '../storage/disk/native.js';
import { MiB } from '../text/units.js';
import type { Checksums } from './checksums.js';
import type { Clock } from './clock.js';
import type { Saved } from './destination/reservation.js';
import type { Download } from './download.js';
import { streamOnly } from './download-stream.js';
import { Outlet } from './sinks/outlet.js';

const READER_RECHECK = 50;
const F_SETPIPE_SZ = 1031;
const open = promisify(fs.open);

/** Writes the file, in order, into a device or pipe, which cannot have a partial and must not be renamed over. */
export async function downloadToDevice(download: Download, path: string, checksums: Checksums): Promise<Saved> {
  const { runtime, report, cancellation } = download;
  report.savingTo(path);
  const device = await openDevice(path, runtime.clock, cancellation.signal).catch(failsTo('open', path));
  const closed = new Promise((resolve) => device.once('close', resolve));
  const fail = (error: unknown): void => cancellation.fail(diskError(error, 'write', path));
  device.on('error', fail);
  const outlet = new Outlet();
  const copied = copy(outlet, device).catch(fail);
  try {
    const saved = await streamOnly(download, checksums, outlet);
    outlet.release();
    await unlessAborted(copied, cancellation.signal);
    cancellation.signal.throwIfAborted();
    return { ...saved, path };
  } catch (error) {
    // Closing the device fails the write that is under way, which is not the cause.
    cancellation.fail(error);
    throw error;
  } finally {
    await outlet.disconnect();
    device.destroy();
    await closed;
  }
}

/** Linux gives a pipe 64 KiB, so that its two ends wait for each other 16,000 times a GiB. Anything else is left alone. */
export async function widenPipe(fd: number): Promise<void> {
  if (process.platform === 'linux') await (await loadNative()).fcntl?.direct(fd, F_SETPIPE_SZ, MiB).catch(() => {});
}

/** A blocking open or write of a pipe would wait for its reader beyond any abort, and keep the process alive. */
async function openDevice(path: string, clock: Clock, signal: Signal): Promise<Writable> {
  // Windows has no FIFOs, and a look at a named pipe would use up its reader.
  if (process.platform === 'win32') return fs.createWriteStream(path, { fd: await open(path, fs.constants.O_WRONLY) });
  if (!(await fs.promises.stat(path)).isFIFO()) return fs.createWriteStream(path, { fd: await open(path, 'a') });
  for (;;) {
    try {
      return new Socket({ fd: await open(path, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK), readable: false });
    } catch (error) {
      if (codeOf(error) !== 'ENXIO') throw error;
      await clock.sleep(READER_RECHECK, signal);
    }
  }
}

async function copy(outlet: Outlet, device: Writable): Promise<void> {
  const write = promisify<Buffer, void>(device.write.bind(device));
  for (let bytes = await outlet.next(); bytes; bytes = await outlet.next()) await write(bytes);
}
