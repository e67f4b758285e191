import { MiB } from '../../text/units.js';
import type { ArchiveBytes, Chunks } from '../../unpack/member.js';
import type { Unpacked } from '../../unpack/unpack.js';
import type { Cancellation } from '../cancellation.js';
import type { Answered } from '../destination/occupant.js';
import { fill, type Network } from '../fill.js';
import { algorithmFor, type Proof } from '../proof.js';
import type { Reporter } from '../reporter.js';
import type { Runtime } from '../runtime.js';
import { Outlet } from '../sinks/outlet.js';
import { WindowSink } from '../sinks/window-sink.js';
import { PassingBytes } from './passing-bytes.js';

/** It leaves room for a decoder. */
export const STREAM_WINDOW = 32 * MiB;

interface Streaming {
  runtime: Pick<Runtime, 'smallestPiece'>;
  network: Network;
  report: Reporter;
  cancellation: Cancellation;
}

/** Unpacks an archive as it passes through a window in memory. `ahead` is where a ZIP's directory is read. */
export async function unpackStream(
  { runtime: { smallestPiece }, network, report, cancellation }: Streaming,
  { opening, check }: Answered,
  build: (bytes: ArchiveBytes) => Promise<Unpacked>,
  ahead?: ArchiveBytes,
): Promise<{ unpacked: Unpacked; proof: Proof }> {
  const outlet = new Outlet();
  const hasMirrors = network.resources.length > 1;
  const sink = new WindowSink(outlet, { window: STREAM_WINDOW, smallestPiece, hasMirrors });
  report.watchSink(sink);
  await sink.restart(opening, algorithmFor(check.wanted, opening));
  let filling: Promise<Proof> | undefined;
  // It starts only when a ZIP's directory has been read, since a transfer that waits may hold the only connection.
  async function* chunks(): Chunks {
    filling = fill(sink, opening, check, network, report);
    filling.then(outlet.release.bind(outlet), outlet.fail.bind(outlet));
    for (let chunk = await outlet.next(); chunk; chunk = await outlet.next()) yield chunk;
  }
  try {
    const bytes = new PassingBytes(chunks(), ahead);
    const unpacked = await build(bytes);
    await bytes.drain();
    return { unpacked, proof: await (filling as Promise<Proof>) };
  } catch (error) {
    if (filling) cancellation.fail(error);
    await filling?.catch(() => {});
    throw error;
  }
}
