import { invalidInput } from '../api/errors.js';
import { suggestedNames } from '../http/file-name.js';
import type { Disk } from '../storage/disk/disk.js';
import { type Checksums, findChecksum, requireChecksum } from './checksums.js';
import { ContentCheck } from './content/content-check.js';
import { fileNameFrom } from './destination/destination.js';
import type { Output } from './destination/output.js';
import type { Saved } from './destination/reservation.js';
import { type Download, pastImpostors } from './download.js';
import { saveAlone } from './download-file.js';
import { fill } from './fill.js';
import { algorithmFor, servedVersion } from './proof.js';
import { supplyFromFile } from './sinks/file-supply.js';
import type { Outlet } from './sinks/outlet.js';
import { WindowSink } from './sinks/window-sink.js';

/** Feeds a reader through a window in memory. */
export function streamOnly(download: Download, checksums: Checksums, outlet: Outlet): Promise<Saved> {
  return pastImpostors(download, (each) => streamOnce(each, checksums, outlet), outlet);
}

async function streamOnce(download: Download, checksums: Checksums, outlet: Outlet): Promise<Saved> {
  const { url, runtime, settings, network, report } = download;
  const { resources } = network;
  await using visit = download.visitCache();
  const known = await visit?.expected(findChecksum(checksums, url, []));
  const cached = known && (await visit?.checked(known, 'no claim'));
  if (cached) {
    const { size, checksum, verifiedBy, served } = cached.file;
    await connectFile(runtime.disk, cached.path, size, outlet);
    return {
      path: '-',
      size,
      checksum,
      verifiedBy,
      status: 'downloaded',
      resumedBytes: 0,
      cached: true,
      commit: served.commit,
    };
  }
  using opening = await network.opener.open(resources);
  const names = suggestedNames(url, opening.response).filter(Boolean);
  const checksum = requireChecksum(checksums, url, names);
  const check = new ContentCheck({ ...download.terms, name: fileNameFrom(names), checksum });
  const options = { window: settings.window, smallestPiece: runtime.smallestPiece, hasMirrors: resources.length > 1 };
  const sink = new WindowSink(outlet, options);
  report.watchSink(sink);
  await sink.restart(opening, algorithmFor(check.wanted, opening));
  const proof = await fill(sink, opening, check, network, report);
  return {
    path: '-',
    size: proof.size,
    checksum: proof.checksum,
    verifiedBy: proof.verifiedBy,
    status: 'downloaded',
    resumedBytes: 0,
    commit: servedVersion(opening, url).commit,
  };
}

/** Feeds a reader behind a file that is being saved. */
export async function streamAndSave(
  download: Download,
  output: Output,
  checksums: Checksums,
  outlet: Outlet,
): Promise<Saved> {
  if (output.kind === 'device') {
    throw invalidInput('A stream can be saved to a file, but not to a device or pipe.');
  }
  const saved = await saveAlone(download, output, checksums, outlet);
  if ((saved.status === 'kept' || saved.cached) && !outlet.hasGiven)
    await connectFile(download.runtime.disk, saved.path, saved.size, outlet);
  return saved;
}

async function connectFile(disk: Disk, path: string, size: number, outlet: Outlet): Promise<void> {
  await outlet.disconnect();
  outlet.connect(await supplyFromFile(disk, await disk.resolveLinks(path), { size, pieceSize: 1 }, () => 0));
}
