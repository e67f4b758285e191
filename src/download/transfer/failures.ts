import { RangefetchError } from '../../api/errors.js';
import { backoffDelay, isOverload } from '../../hosts/retries.js';
import type { Resource } from '../../http/resource.js';
import type { Run } from '../../schedule/run.js';
import type { Source } from '../../schedule/source.js';
import { Impostor } from '../content/impostor.js';
import type { Reporter } from '../reporter.js';
import type { Requester } from '../requests/requester.js';
import { VersionChanged } from '../sameness/version-changed.js';
import type { VersionGuard } from '../sameness/version-guard.js';

const LOCAL_FAILURES = new Set(['TOO_LARGE', 'INVALID_INPUT', 'ABORTED', 'DISK', 'NO_SPACE', 'UNEXPECTED']);

interface Parties {
  sources: readonly Source[];
  resources: readonly Resource[];
  guard: Pick<VersionGuard, 'hasAuthority' | 'isLead' | 'knownOf'>;
  requester: Pick<Requester, 'retryAfter' | 'clock'>;
  report: Pick<Reporter, 'notice' | 'debug' | 'hasReceived'>;
}

/** Charges a failure to a source, as a connection, a pause or its place. What ends the transfer is thrown. */
export class Failures {
  readonly #parties: Parties;
  readonly #faults = new Map<Source, RangefetchError>();

  constructor(parties: Parties) {
    this.#parties = parties;
  }

  add(source: Source, error: unknown, run?: Run): void {
    if (error instanceof VersionChanged && !error.isFinal && !this.#parties.guard.hasAuthority(source)) {
      this.#drop(source, new RangefetchError('REMOTE_CHANGED', 'It serves a different file.'));
      return;
    }
    if (!(error instanceof RangefetchError) || error instanceof Impostor || LOCAL_FAILURES.has(error.code)) throw error;
    const now = this.#parties.requester.clock.now();
    const isHostFull = source.host.failed(error, now);
    // A run that was being raced had stalled, whatever becomes of its challenger.
    if (source.load > 0 && !run?.challenges) {
      // A request that fails beside others is taken for one too many.
      this.#parties.report.debug?.(`${error.message} Carrying on with fewer connections.`);
      if (source.ranges.level === 'doubtful' && !error.transient) source.ranges.giveUp();
      if (!isHostFull) source.crowded(now);
    } else if (source.state !== 'dropped' && source.state !== 'spare') {
      this.#retryOrDrop(source, error, now, run?.hasHeard ?? false);
    }
  }

  /** The samples of a source could not be had. */
  addOfCheck(source: Source, error: unknown): void {
    if (source.state === 'checking') source.apply('doubt');
    this.add(source, error);
    // Beside running requests that was no failure, but the next check must still wait.
    if (source.load > 0) source.failed(this.#parties.requester.clock.now(), backoffDelay(source.failures + 1));
  }

  /** Once the last source is out and its requests are over, the transfer fails with what went wrong at the lead. */
  throwIfNoSource(): void {
    const { sources, guard } = this.#parties;
    if (sources.some(({ load, state }) => load > 0 || (state !== 'dropped' && state !== 'spare'))) return;
    if (this.#faults.size === sources.length) throw [...this.#faults].find(([source]) => guard.isLead(source))?.[1];
    this.recallSpares();
  }

  /** With nothing arriving, a source without ranges is better than none. */
  recallSpares(): void {
    const { sources } = this.#parties;
    if (!sources.some(({ pace }) => pace.isFlowing)) for (const source of sources) source.apply('recall');
  }

  #retryOrDrop(source: Source, error: RangefetchError, now: number, hasHeard: boolean): void {
    const { sources, resources, requester, guard } = this.#parties;
    const hasWorked = guard.knownOf(source).isKnown;
    // A server that keeps sending bytes that are held already is not out, and would send them again and again.
    const isOutage = hasWorked && this.#parties.report.hasReceived && !hasHeard;
    const streak = { failures: source.failures, since: source.failingSince ?? now, hasWorked, isOutage };
    const isStandstill = sources.every(({ load }) => load === 0);
    const retry = requester.retryAfter(error, [resources[source.index] as Resource], streak, isStandstill);
    if (!retry) {
      this.#drop(source, error);
      return;
    }
    source.failed(now, retry.delay, isOverload(error));
    if (source.failures > 1) this.recallSpares();
  }

  #drop(source: Source, fault: RangefetchError): void {
    const { sources, resources, report } = this.#parties;
    source.apply('drop');
    this.#faults.set(source, fault);
    if (this.#faults.size < sources.length)
      report.notice('mirror-dropped', `Not using ${resources[source.index]?.label}. ${fault.message}`);
  }
}
