import { RangefetchError } from '../errors.js';
import { onAbort } from '../http/abort.js';
import { isOverload } from '../http/judge.js';
import { DEFAULT_RETRIES } from '../schedule/backoff.js';
import type { Run } from '../schedule/run.js';
import { type Order, TICK } from '../schedule/scheduler.js';
import { announceRetry, MODEST_RANGE } from './ask.js';
import { fetchRun, receive } from './fetch-run.js';
import type { Job } from './job.js';
import type { Opening } from './open.js';
import type { Remote } from './remote.js';
import type { Sink } from './sink.js';
import { type TransferOptions, TransferState } from './transfer-state.js';
import { VersionChanged } from './versions.js';
import { Vetting } from './vet.js';

/** A 403 or 404 from a source that has been working may come from one bad node, so it gets a few more chances. */
const RETRIES_FOR_A_REFUSAL = 3;
const LOCAL_FAILURES = new Set(['TOO_LARGE', 'INVALID_INPUT', 'ABORTED', 'DISK', 'NO_SPACE', 'UNEXPECTED']);

/**
 * Fetches every piece that the sink lacks, and returns those that are most suspect.
 * Rejects with `VersionChanged` if the sink's pieces and the server's are of different files.
 */
export async function transfer(
  job: Job,
  sink: Sink,
  opening: Opening,
  options: TransferOptions & { isSpent: boolean },
): Promise<Set<number>> {
  job.throwIfFailed();
  using running = new Transfer(job, sink, opening, options);
  job.report.phase('downloading');
  await running.run(opening, options.isSpent);
  await sink.flush();
  return running.state.suspects;
}

/** Carries out the scheduler's orders, and tells it what came of them. */
class Transfer {
  readonly state: TransferState;
  readonly #vetting: Vetting;
  readonly #controller = new AbortController();
  readonly #requests = new Map<Run, () => void>();
  #settle: { resolve: () => void; reject: (error: unknown) => void } | undefined;
  #ticker: NodeJS.Timeout | undefined;
  #stopListening: (() => void) | undefined;

  constructor(job: Job, sink: Sink, opening: Opening, options: TransferOptions) {
    this.state = new TransferState(job, sink, opening, options, this.#controller.signal);
    this.#vetting = new Vetting(this.state);
    job.report.transfer = this.state;
  }

  async run(opening: Opening, isSpent: boolean): Promise<void> {
    const { job, scheduler } = this.state;
    const { clock } = job.runtime;
    await new Promise<void>((resolve, reject) => {
      this.#settle = { resolve, reject };
      this.#stopListening = onAbort(job.signal, () => {
        this.#fail(job.failure);
        this.#controller.abort();
      });
      this.#ticker = setInterval(() => this.#step(() => scheduler.tick(clock.now())), clock.real(TICK));
      this.#step(() => this.#adopt(opening, isSpent));
    });
    this.#stopRequests();
    if (!(await this.#vetting.isUnchanged())) throw new VersionChanged();
    job.throwIfFailed();
  }

  [Symbol.dispose](): void {
    this.#stopRequests();
    this.#stopListening?.();
    // Aborting is costly enough to show over thousands of small files, which have nothing left to abort.
    if (this.#vetting.hasBegun || this.state.job.runtime.limiter) this.#controller.abort(OVER);
    this.state.assembler[Symbol.dispose]();
    this.state.job.report.transfer = undefined;
  }

  #adopt(opening: Opening, isSpent: boolean): void {
    const { lead, scheduler, sink, job } = this.state;
    lead.ranges = opening.served.isRange ? 'claimed' : 'doubtful';
    if (opening.isRangeLimited && opening.served.isRange) lead.granted(MODEST_RANGE, true);
    if (isSpent || scheduler.missing === 0 || sink.table.has(0)) {
      lead.answeredIn(opening.latency);
      opening[Symbol.dispose]();
      return;
    }
    const run = scheduler.adopt(lead, job.runtime.clock.now());
    opening.leave();
    this.#watch(
      run,
      () => opening.response.cancel(),
      receive(this.state, run, opening, this.state.signal, () => {}),
    );
  }

  /** Applies an event, then does what the scheduler wants done in the new situation. */
  #step(event: () => void): void {
    if (!this.#settle) return;
    const { scheduler, sink, job } = this.state;
    try {
      event();
      if (scheduler.missing === 0) this.#settle?.resolve();
      else if (this.#settle)
        for (const order of scheduler.plan(job.runtime.clock.now(), sink.horizon)) this.#obey(order);
    } catch (error) {
      this.#fail(error);
    }
  }

  #obey(order: Order): void {
    const { debug } = this.state.job.report;
    if (order.kind === 'check') {
      this.#check(order.source as Remote);
    } else if (order.kind === 'stop') {
      debug?.(`Giving up the request at byte ${order.run.position}: ${order.reason}.`);
      this.#requests.get(order.run)?.();
    } else if (order.run.state !== 'over') {
      debug?.(`Starting run ${this.state.connections} of ${this.state.scheduler.target} wanted.`);
      const controller = new AbortController();
      const request = fetchRun(this.state, order.run, controller.signal, () =>
        queueMicrotask(() => this.#step(() => {})),
      );
      this.#watch(order.run, () => controller.abort(OVER), request);
    }
  }

  #watch(run: Run, stop: () => void, request: Promise<void>): void {
    this.#requests.set(run, stop);
    const ended = (error?: unknown): void => {
      this.#requests.delete(run);
      this.#step(() => {
        const wasGivenUp = run.state === 'over';
        this.state.scheduler.end(run);
        if (error !== undefined && (!wasGivenUp || error instanceof VersionChanged)) this.#onRunFailed(run, error);
      });
    };
    request.then(() => ended(), ended);
  }

  #onRunFailed(run: Run, error: unknown): void {
    const remote = run.source as Remote;
    if (run.received > 0 && error instanceof RangefetchError && error.code === 'NETWORK') {
      // A proxy may have put an error page where the body broke off. There was progress, so nothing else is wrong.
      this.state.suspect(run.position - this.state.sink.table.pieceSize, run.position);
      this.state.job.report.debug?.(`${error.message} Carrying on from byte ${run.position}.`);
    } else {
      this.#onFailure(remote, error);
    }
  }

  #check(remote: Remote): void {
    const { scheduler, job } = this.state;
    this.#vetting.hasSameBytes(remote).then(
      (isSame) =>
        this.#step(() => {
          if (!isSame) return this.#onFailure(remote, new VersionChanged());
          if (remote.runs.size === 0) remote.gate = job.gateOf(remote.address.resource);
          scheduler.admit(remote);
        }),
      (error) =>
        this.#step(() => {
          remote.state = 'unchecked';
          this.#onFailure(remote, error);
        }),
    );
  }

  #onFailure(remote: Remote, error: unknown): void {
    const { job, remotes, lead } = this.state;
    const now = job.runtime.clock.now();
    if (error instanceof VersionChanged) {
      // When two sources disagree, the one that was listed first is right.
      if (remotes.indexOf(remote) <= remotes.indexOf(lead)) throw error;
      this.#drop(remote, new RangefetchError('REMOTE_CHANGED', 'It serves a different file.'), error);
      return;
    }
    if (!(error instanceof RangefetchError) || LOCAL_FAILURES.has(error.code)) throw error;

    if (isOverload(error)) remote.gate.overloaded(now);
    if (remote.runs.size > 0 && remote.state === 'ready') {
      job.report.debug?.(`${error.message} Carrying on with fewer connections.`);
      if (remote.ranges === 'doubtful' && !error.transient) remote.ranges = 'none';
      if (!isOverload(error)) remote.crowded(now);
      return;
    }
    const patient = job.settings.retries ?? DEFAULT_RETRIES;
    const retries = error.transient ? patient : Math.min(patient, remote.version ? RETRIES_FOR_A_REFUSAL : 0);
    if (remote.failures >= retries) {
      this.#drop(remote, error, error);
      return;
    }
    const delay = Math.max(remote.rest(now, Math.random), remote.gate.closedFor(now));
    if (this.state.connections === 0) announceRetry(job, error, delay, remote.failures, retries);
  }

  /** Gives up on a source. If it was the last, the transfer fails with `fatal`. */
  #drop(remote: Remote, why: RangefetchError, fatal: Error): void {
    remote.state = 'dropped';
    if (this.state.remotes.every(({ state }) => state === 'dropped')) throw fatal;
    this.state.job.report.notice('mirror-dropped', `Not using ${remote.label}. ${why.message}`);
  }

  #fail(error: unknown): void {
    this.#settle?.reject(error);
    this.#settle = undefined;
    this.#stopRequests();
  }

  #stopRequests(): void {
    this.#settle = undefined;
    clearInterval(this.#ticker);
    for (const [run, stop] of this.#requests) {
      this.state.scheduler.end(run);
      stop();
    }
    for (const run of this.state.scheduler.runs) this.state.scheduler.end(run);
    this.#requests.clear();
  }
}

/** An abort reason made once, since the default one costs a stack trace each time. */
const OVER = new Error('The request is no longer needed.');
