import { RangefetchError } from '../../errors.js';
import { isOverload } from '../../http/judge.js';
import type { Run } from '../../schedule/run.js';
import { announceRetry, retriesAt, WaitTooLong } from '../requests/ask.js';
import { VersionChanged } from '../requests/versions.js';
import type { Remote } from './remote.js';
import type { TransferState } from './transfer-state.js';

/** A 403 or 404 from a source that has been working may come from one bad node, so it gets a few more chances. */
const RETRIES_FOR_A_REFUSAL = 3;
const LOCAL_FAILURES = new Set(['TOO_LARGE', 'INVALID_INPUT', 'ABORTED', 'DISK', 'NO_SPACE', 'UNEXPECTED']);

/** Decides what a failure costs: a connection, a pause, a source, or the transfer. */
export class Setbacks {
  readonly #transfer: TransferState;
  readonly #faults = new Map<Remote, RangefetchError>();

  constructor(transfer: TransferState) {
    this.#transfer = transfer;
  }

  ofRun(run: Run, error: unknown): void {
    const { sink, job } = this.#transfer;
    if (run.received > 0 && error instanceof RangefetchError && error.code === 'NETWORK') {
      // A proxy may have put an error page where the body broke off. There was progress, so nothing else is wrong.
      this.#transfer.suspect(run.position - sink.table.pieceSize, run.position);
      job.report.debug?.(`${error.message} Carrying on from byte ${run.position}.`);
    } else {
      this.ofSource(run.source as Remote, error);
    }
  }

  /** The samples of a source could not be had. */
  ofCheck(remote: Remote, error: unknown): void {
    if (remote.state === 'checking') remote.state = 'unchecked';
    this.ofSource(remote, error);
    // Beside running requests that was no failure, but the next check must still wait.
    if (remote.runs.size > 0) remote.rest(this.#transfer.job.runtime.clock.now(), Math.random);
  }

  ofSource(remote: Remote, error: unknown): void {
    if (error instanceof VersionChanged) {
      if (this.#transfer.hasAuthority(remote)) throw error;
      this.#drop(remote, new RangefetchError('REMOTE_CHANGED', 'It serves a different file.'));
      return;
    }
    if (!(error instanceof RangefetchError) || LOCAL_FAILURES.has(error.code)) throw error;
    const now = this.#transfer.job.runtime.clock.now();
    if (isOverload(error)) remote.gate.overloaded(now);
    if (remote.runs.size > 0) this.#makeRoom(remote, error, now);
    else if (remote.state !== 'dropped') this.#retryOrDrop(remote, error, now);
  }

  /** Once the last source is out and its requests are over, the transfer fails with what went wrong at the lead. */
  throwIfNoSource(): void {
    const { remotes, lead, connections } = this.#transfer;
    if (connections > 0 || remotes.some(({ state }) => state !== 'dropped')) return;
    if (!remotes.some(({ isSpare }) => isSpare)) throw this.#faults.get(lead);
    this.callUpSpares();
  }

  /** With nothing arriving, a source without ranges is better than none. */
  callUpSpares(): void {
    if (!this.#transfer.isFlowing()) for (const remote of this.#transfer.remotes) remote.callUp();
  }

  /** A request that fails beside others is taken for one too many. */
  #makeRoom(remote: Remote, error: RangefetchError, now: number): void {
    this.#transfer.job.report.debug?.(`${error.message} Carrying on with fewer connections.`);
    if (remote.ranges === 'doubtful' && !error.transient) remote.ranges = 'none';
    if (!isOverload(error)) remote.crowded(now);
  }

  #retryOrDrop(remote: Remote, error: RangefetchError, now: number): void {
    const { job, connections } = this.#transfer;
    const hasWorked = remote.validators.version !== undefined && !(error instanceof WaitTooLong);
    const most = retriesAt(job, [remote.gate, job.gateOf(remote.address.resource)]);
    const retries = error.transient ? most : Math.min(most, hasWorked ? RETRIES_FOR_A_REFUSAL : 0);
    if (remote.failures >= retries) {
      this.#drop(remote, error);
      return;
    }
    const delay = Math.max(remote.rest(now, Math.random), remote.gate.closedFor(now));
    if (connections === 0) announceRetry(job, error, delay, remote.failures, retries);
    if (remote.failures > 1) this.callUpSpares();
  }

  #drop(remote: Remote, fault: RangefetchError): void {
    const { remotes, job } = this.#transfer;
    remote.state = 'dropped';
    remote.isSpare = false;
    this.#faults.set(remote, fault);
    if (remotes.every((other) => this.#faults.has(other))) return;
    job.report.notice('mirror-dropped', `Not using ${remote.label}. ${fault.message}`);
  }
}
