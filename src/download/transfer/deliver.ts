import type { Run } from '../../schedule/run.js';
import type { Answer } from '../requests/ask.js';
import { checkSize } from '../requests/open.js';
import { VersionChanged } from '../requests/versions.js';
import { Comparison } from './samples.js';
import { readThrottled } from './throttle.js';
import type { TransferState } from './transfer-state.js';

/**
 * Reads the body of a run's response. Bytes that the run owns go to the sink, and bytes before them are compared with
 * what is held. Returns the offset at which the body ended, or undefined if the rest of it was not wanted.
 */
export async function deliver(
  transfer: TransferState,
  run: Run,
  { response, served }: Answer,
  signal: AbortSignal,
): Promise<number | undefined> {
  const { job, sink, scheduler, assembler } = transfer;
  const { clock, limiter } = job.runtime;
  const comparison = new Comparison((index) => assembler.sampleOf(index), sink.table.pieceSize, sink.seed);
  const limit = Math.min(served.end, sink.table.size);
  let offset = served.start;
  let isWanted = true;
  let waits = 0;

  const hold = (wait: Promise<void>): void => {
    const release = (): void => scheduler.hold(run, --waits > 0, clock.now());
    scheduler.hold(run, ++waits > 0, clock.now());
    wait.then(release, release);
  };

  const keep = (bytes: Buffer): Promise<void> | undefined => {
    if (run.received === bytes.length) transfer.deliveries++;
    if (run.source !== transfer.lead) transfer.suspect(offset, offset + bytes.length);
    transfer.heldBytes += bytes.length;
    checkSize(job, transfer.heldBytes);
    return assembler.add(offset, bytes);
  };

  const consume = (chunk: Buffer): Promise<void> | undefined => {
    // More than it announced: then its label cannot be trusted either.
    if (offset + chunk.length > limit) throw new VersionChanged();
    run.heard(chunk.length);
    job.report.received(chunk.length);
    let wait: Promise<void> | undefined;
    let rest = chunk;
    while (rest.length > 0 && run.left > 0) {
      const isRepeat = offset < run.position;
      const bytes = rest.subarray(0, isRepeat ? run.position - offset : scheduler.advance(run, rest.length));
      if (!isRepeat) wait = keep(bytes) ?? wait;
      else if (!comparison.agrees(offset, bytes)) throw new VersionChanged();
      offset += bytes.length;
      rest = rest.subarray(bytes.length);
    }
    // A body that is at its end anyway is left to finish, which keeps its connection.
    offset += rest.length;
    if (run.left === 0 && offset < limit) {
      isWanted = false;
      response.cancel();
    }
    if (wait) hold(wait);
    return wait;
  };

  if (limiter) await readThrottled(response, consume, () => isWanted, { limiter, clock, signal, onWait: hold });
  else await response.read(consume);
  return isWanted ? offset : undefined;
}
