import { RangefetchError } from '../../api/errors.js';
import { backoffDelay, isOverload } from '../../hosts/retries.js';
import type { Resource } from '../../http/resource.js';
import type { Mirror } from '../../schedule/mirror.js';
import type { Run } from '../../schedule/run.js';
import { Impostor } from '../content/impostor.js';
import type { Reporter } from '../reporter.js';
import type { Requester } from '../requests/requester.js';
import { VersionChanged } from '../sameness/version-changed.js';
import type { VersionGuard } from '../sameness/version-guard.js';

const LOCAL_FAILURES = new Set(['TOO_LARGE', 'INVALID_INPUT', 'ABORTED', 'DISK', 'NO_SPACE', 'UNEXPECTED']);

interface Parties {
  mirrors: readonly Mirror[];
  resources: readonly Resource[];
  guard: Pick<VersionGuard, 'hasAuthority' | 'isLead' | 'knownOf'>;
  requester: Pick<Requester, 'retryAfter' | 'clock'>;
  report: Pick<Reporter, 'notice' | 'debug' | 'hasReceived'>;
}

/** Charges a failure to a mirror, as a connection, a pause or its place. What ends the transfer is thrown. */
export class Failures {
  readonly #parties: Parties;
  readonly #faults = new Map<Mirror, RangefetchError>();

  constructor(parties: Parties) {
    this.#parties = parties;
  }

  add(mirror: Mirror, error: unknown, run?: Run): void {
    if (error instanceof VersionChanged && !error.isFinal && !this.#parties.guard.hasAuthority(mirror)) {
      this.#drop(mirror, new RangefetchError('REMOTE_CHANGED', 'It serves a different file.'));
      return;
    }
    if (!(error instanceof RangefetchError) || error instanceof Impostor || LOCAL_FAILURES.has(error.code)) throw error;
    const now = this.#parties.requester.clock.now();
    const isHostFull = mirror.host.failed(error, now);
    // A run that was being raced had stalled, whatever becomes of its challenger.
    if (mirror.load > 0 && !run?.challenges) {
      // A request that fails beside others is taken for one too many.
      this.#parties.report.debug?.(`${error.message} Carrying on with fewer connections.`);
      if (mirror.ranges.level === 'doubtful' && !error.transient) mirror.ranges.giveUp();
      if (!isHostFull) mirror.crowded(now);
    } else if (mirror.state !== 'dropped' && mirror.state !== 'spare') {
      this.#retryOrDrop(mirror, error, now, run?.hasHeard ?? false);
    }
  }

  /** The samples of a mirror could not be had. */
  addOfCheck(mirror: Mirror, error: unknown): void {
    if (mirror.state === 'checking') mirror.apply('doubt');
    this.add(mirror, error);
    // Beside running requests that was no failure, but the next check must still wait.
    if (mirror.load > 0) mirror.failed(this.#parties.requester.clock.now(), backoffDelay(mirror.failures + 1));
  }

  /** Once the last mirror is out and its requests are over, the transfer fails with what went wrong at the lead. */
  throwIfNoMirror(): void {
    const { mirrors, guard } = this.#parties;
    if (mirrors.some(({ load, state }) => load > 0 || (state !== 'dropped' && state !== 'spare'))) return;
    if (this.#faults.size === mirrors.length) throw [...this.#faults].find(([mirror]) => guard.isLead(mirror))?.[1];
    this.recallSpares();
  }

  /** With nothing arriving, a mirror without ranges is better than none. */
  recallSpares(): void {
    const { mirrors } = this.#parties;
    if (!mirrors.some(({ pace }) => pace.isFlowing)) for (const mirror of mirrors) mirror.apply('recall');
  }

  #retryOrDrop(mirror: Mirror, error: RangefetchError, now: number, hasHeard: boolean): void {
    const { mirrors, resources, requester, guard } = this.#parties;
    const hasWorked = guard.knownOf(mirror).isKnown;
    // A server that keeps sending bytes that are held already is not out, and would send them again and again.
    const isOutage = hasWorked && this.#parties.report.hasReceived && !hasHeard;
    const streak = { failures: mirror.failures, since: mirror.failingSince ?? now, hasWorked, isOutage };
    const isStandstill = mirrors.every(({ load }) => load === 0);
    const retry = requester.retryAfter(error, [resources[mirror.index] as Resource], streak, isStandstill);
    if (!retry) {
      this.#drop(mirror, error);
      return;
    }
    mirror.failed(now, retry.delay, isOverload(error));
    if (mirror.failures > 1) this.recallSpares();
  }

  #drop(mirror: Mirror, fault: RangefetchError): void {
    const { mirrors, resources, report } = this.#parties;
    mirror.apply('drop');
    this.#faults.set(mirror, fault);
    if (this.#faults.size < mirrors.length)
      report.notice('mirror-dropped', `Not using ${resources[mirror.index]?.label}. ${fault.message}`);
  }
}
