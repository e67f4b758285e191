import { onAbort } from '../../abort.js';
import type { Run } from '../../schedule/run.js';
import { type Order, TICK } from '../../schedule/scheduler.js';
import type { Job } from '../job.js';
import { MODEST_RANGE } from '../requests/ask.js';
import type { Opening } from '../requests/open.js';
import { VersionChanged } from '../requests/versions.js';
import type { Sink } from '../sinks/sink.js';
import { fetchRun, receive } from './fetch-run.js';
import type { Remote } from './remote.js';
import { Setbacks } from './setbacks.js';
import { type TransferOptions, TransferState } from './transfer-state.js';
import { type Verdict, Vetting } from './vet.js';

/** An abort reason made once, since the default one costs a stack trace each time. */
const OVER = new Error('The request is no longer needed.');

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
  readonly #setbacks: Setbacks;
  readonly #controller = new AbortController();
  readonly #requests = new Map<Run, () => void>();
  #settle: { resolve: () => void; reject: (error: unknown) => void } | undefined;
  #ticker: NodeJS.Timeout | undefined;
  #stopListening: (() => void) | undefined;

  constructor(job: Job, sink: Sink, opening: Opening, options: TransferOptions) {
    this.state = new TransferState(job, sink, opening, options, this.#controller.signal);
    this.#vetting = new Vetting(this.state);
    this.#setbacks = new Setbacks(this.state);
    job.report.transfer = this.state;
  }

  async run(opening: Opening, isSpent: boolean): Promise<void> {
    const { job } = this.state;
    const { clock } = job.runtime;
    await new Promise<void>((resolve, reject) => {
      this.#settle = { resolve, reject };
      this.#stopListening = onAbort(job.signal, () => {
        this.#fail(job.failure);
        this.#controller.abort();
      });
      this.#ticker = setInterval(() => this.#step(() => this.state.scheduler.tick(clock.now())), clock.real(TICK));
      this.#step(() => this.#adopt(opening, isSpent));
    });
    this.#halt();
    if (!(await this.#vetting.isBorneOut())) throw new VersionChanged();
    job.throwIfFailed();
  }

  [Symbol.dispose](): void {
    this.#halt();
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
    this.state.firstRun = run;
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
    const { scheduler, job } = this.state;
    try {
      event();
      if (scheduler.missing === 0) {
        this.#settle?.resolve();
      } else if (this.#settle) {
        this.#setbacks.throwIfNoSource();
        for (const order of scheduler.plan(job.runtime.clock.now(), this.state.sink.horizon)) this.#obey(order);
      }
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
      if (order.reason === 'unanswered') this.#setbacks.callUpSpares();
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
        if (error !== undefined && (!wasGivenUp || error instanceof VersionChanged)) this.#setbacks.ofRun(run, error);
      });
    };
    request.then(() => ended(), ended);
  }

  #check(remote: Remote): void {
    this.#vetting.compare(remote).then(
      (verdict) => this.#step(() => this.#conclude(remote, verdict)),
      (error) => this.#step(() => this.#setbacks.ofCheck(remote, error)),
    );
  }

  #conclude(remote: Remote, verdict: Verdict): void {
    const { scheduler, remotes, job } = this.state;
    if (verdict === 'different') this.#setbacks.ofSource(remote, new VersionChanged());
    if (verdict === 'rangeless') remote.standBy();
    if (remote.state !== 'checking') return;
    if (verdict === 'alone') {
      this.#stopRequests();
      for (const other of remotes) other.doubt();
    }
    if (remote.runs.size === 0) remote.gate = job.gateOf(remote.address.resource);
    scheduler.admit(remote);
  }

  #fail(error: unknown): void {
    this.#settle?.reject(error);
    this.#halt();
  }

  #halt(): void {
    this.#settle = undefined;
    clearInterval(this.#ticker);
    this.#stopRequests();
  }

  #stopRequests(): void {
    for (const run of this.state.scheduler.runs) this.state.scheduler.end(run);
    for (const stop of this.#requests.values()) stop();
    this.#requests.clear();
  }
}
