import type { Signal } from '../../async/abort.js';
import type { RateLimiter } from '../../schedule/rate-limiter.js';
import type { Run } from '../../schedule/run.js';
import type { Scheduler } from '../../schedule/scheduler.js';
import type { Clock } from '../clock.js';
import type { Reporter } from '../reporter.js';
import type { Answer } from '../requests/requester.js';
import { Repeats } from '../sameness/repeats.js';
import { VersionChanged } from '../sameness/version-changed.js';
import type { VersionGuard } from '../sameness/version-guard.js';
import type { Assembler } from './assembler.js';
import { readThrottled } from './throttle.js';

/** Where the bytes of a response go, and who hears of them. */
export interface Delivery {
  scheduler: Scheduler;
  assembler: Assembler;
  guard: VersionGuard;
  report: Pick<Reporter, 'received'>;
  clock: Clock;
  limiter: RateLimiter | undefined;
}

/**
 * Reads the body of a run's response. Bytes that the run owns are kept, and bytes before them are compared with what
 * is held. Returns the offset at which the body ended, or undefined if the rest of it was not wanted.
 */
export async function deliver(
  run: Run,
  { response, served }: Answer,
  signal: Signal,
  { scheduler, assembler, guard, report, clock, limiter }: Delivery,
): Promise<number | undefined> {
  const repeats = new Repeats(assembler);
  const limit = Math.min(served.end, assembler.size);
  const isSuspect = !guard.isLead(run.mirror);
  let offset = served.start;
  let isWanted = true;
  let waits = 0;

  const hold = (wait: Promise<void>): void => {
    const release = (): void => scheduler.hold(run, --waits > 0);
    scheduler.hold(run, ++waits > 0);
    wait.then(release, release);
  };

  const keep = (bytes: Buffer): Promise<void> | undefined => {
    if (run.received === bytes.length) guard.delivering(run, served, repeats.hasMatched);
    if (isSuspect) assembler.suspect(offset, offset + bytes.length);
    return assembler.add(offset, bytes);
  };

  // What it has delivered so far is among the bytes that are held.
  const mismatch = (): VersionChanged =>
    new VersionChanged({
      isFinal: run.received > 0,
      culprit: guard.hasAuthority(run.mirror) ? undefined : run.mirror.index,
    });

  const consume = (chunk: Buffer): Promise<void> | undefined => {
    // More than it announced: then its label cannot be trusted either.
    if (offset + chunk.length > limit) throw mismatch();
    run.heard(chunk.length);
    report.received(chunk.length);
    if (!scheduler.caughtUp(run, offset + chunk.length)) {
      if (!repeats.agrees(offset, chunk)) throw mismatch();
      offset += chunk.length;
      return undefined;
    }
    let wait: Promise<void> | undefined;
    let rest = chunk;
    while (rest.length > 0 && run.left > 0) {
      const isRepeat = offset < run.position;
      const bytes = rest.subarray(0, isRepeat ? run.position - offset : scheduler.advance(run, rest.length));
      if (!isRepeat) wait = keep(bytes) ?? wait;
      else if (!repeats.agrees(offset, bytes)) throw mismatch();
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
