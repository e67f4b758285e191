import { RangefetchError } from '../../api/errors.js';
import { onAbort } from '../../async/abort.js';
import type { Resource } from '../../http/resource.js';
import { Mirror } from '../../schedule/mirror.js';
import { MODEST_RANGE } from '../../schedule/range-support.js';
import type { RateLimiter } from '../../schedule/rate-limiter.js';
import type { Run } from '../../schedule/run.js';
import { type Order, Scheduler, TICK } from '../../schedule/scheduler.js';
import { MiB } from '../../text/units.js';
import type { Reporter } from '../reporter.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import { PATIENCE, Sampler } from '../sameness/sampler.js';
import { VersionChanged } from '../sameness/version-changed.js';
import { type CheckResult, VersionGuard } from '../sameness/version-guard.js';
import type { Sink } from '../sinks/sink.js';
import { Assembler } from './assembler.js';
import { hashingSpeed, watchProcessor } from './cpu.js';
import { describeLink } from './describe-link.js';
import { Failures } from './failures.js';
import { RunFetcher } from './run-fetcher.js';

/** Each run holds one unfinished piece in memory. */
const FRAGMENT_BUDGET = 32 * MiB;
/** Bytes a millisecond that an unpacker is taken to manage. It needs the file in order, as the hash does. */
const FOLLOWER_SPEED = 80_000;
/** Milliseconds between two lines on the link. */
const DESCRIBED_EVERY = 1000;
/** Milliseconds of standstill. */
const WORTH_A_NOTICE = 5000;
/** An abort reason made once, since the default one costs a stack trace each time. */
const OVER = new Error('The request is no longer needed.');

export interface TransferPlan {
  /** The URLs to use, the opening's among them. */
  resources: readonly Resource[];
  requester: Requester;
  limiter: RateLimiter | undefined;
  /** The most runs at each host, and in all. */
  connections: number;
  ceiling: number;
  maxSize: number;
  hasChecksum: boolean;
  /** Sees the first piece before the sink does, and may throw. */
  inspect: (firstPiece: Buffer) => void;
}

/** Fetches every piece that a sink lacks: carries out the scheduler's orders, and tells it what came of them. */
export class Transfer {
  readonly #sink: Sink;
  readonly #opening: Opening;
  readonly #plan: TransferPlan;
  readonly #report: Reporter;
  readonly #mirrors: Mirror[];
  readonly #lead: Mirror;
  readonly #scheduler: Scheduler;
  readonly #assembler: Assembler;
  readonly #sampler: Sampler;
  readonly #guard: VersionGuard;
  readonly #fetcher: RunFetcher;
  readonly #failures: Failures;
  readonly #requests = new Map<Run, () => void>();
  #settle: { resolve: () => void; reject: (error: unknown) => void } | undefined;
  /** How much was held when the user was last told of a standstill. */
  #toldAt: number | undefined;
  #describeAt = 0;
  #ticker: NodeJS.Timeout | undefined;

  constructor(sink: Sink, opening: Opening, plan: TransferPlan, report: Reporter) {
    const { resources, requester, limiter, hasChecksum } = plan;
    const { clock } = requester;
    const { table, window } = sink;
    const { pieceSize } = table;
    const mirrors = resources.map((resource, index) => new Mirror(index, requester.hostOf(resource)));
    const lead = mirrors[resources.indexOf(opening.resource)] as Mirror;
    const hosts = new Set(mirrors.map(({ host }) => host)).size;
    const ceiling = Math.min(plan.ceiling, plan.connections * hosts, Math.floor(FRAGMENT_BUDGET / pieceSize));
    const speed = sink.hasFollower ? () => FOLLOWER_SPEED : hashingSpeed;
    const task = { mirrors, missing: table.gaps(), pieceSize, ceiling, window, hashingSpeed: speed };
    const scheduler = new Scheduler(task, clock.now());
    const assembler = new Assembler(sink, plan.maxSize, plan.inspect);
    const isPieceComing = (): boolean => [...scheduler.runs].some((run) => run.received > 0 && run.silence < PATIENCE);
    const sampler = new Sampler(assembler, requester, isPieceComing);
    const guard = new VersionGuard({ version: opening.version, hasChecksum, mirrors, resources, lead }, sampler);
    const canStartOver = (): boolean => sink.canTakeBack && window === Infinity;

    this.#sink = sink;
    this.#opening = opening;
    this.#plan = plan;
    this.#report = report;
    this.#mirrors = mirrors;
    this.#lead = lead;
    this.#scheduler = scheduler;
    this.#assembler = assembler;
    this.#sampler = sampler;
    this.#guard = guard;
    this.#fetcher = new RunFetcher(requester, { scheduler, assembler, guard, report, clock, limiter }, canStartOver);
    this.#failures = new Failures({ mirrors, resources, guard, requester, report });
  }

  get heldBytes(): number {
    return this.#assembler.heldBytes;
  }

  get connections(): number {
    return this.#scheduler.runs.size;
  }

  /**
   * Returns the most suspect pieces. With `isSpent`, the body of the opening has been used already.
   * Rejects with `VersionChanged` if the sink's pieces and the server's are of different files.
   */
  async run(isSpent: boolean): Promise<Set<number>> {
    const { clock, signal } = this.#plan.requester;
    signal.throwIfAborted();
    const stopListening = onAbort(signal, () => {
      this.#settle?.reject(signal.reason);
      this.#halt();
      this.#sampler.stop();
    });
    try {
      this.#report.watchTransfer(this);
      this.#report.phase('downloading');
      await new Promise<void>((resolve, reject) => {
        signal.throwIfAborted();
        const isProcessorBusy = watchProcessor();
        this.#settle = { resolve, reject };
        this.#ticker = setInterval(() => this.#step(() => this.#tick(isProcessorBusy())), clock.real(TICK));
        this.#step(() => this.#adopt(isSpent));
      });
      this.#halt();
      if (!(await this.#guard.confirm())) throw new VersionChanged();
      signal.throwIfAborted();
      await this.#sink.flush();
      return this.#assembler.suspects;
    } finally {
      stopListening();
      this.#halt();
      this.#sampler.stop();
      this.#assembler[Symbol.dispose]();
      this.#report.watchTransfer(undefined);
      this.#report.canResume = this.#lead.ranges.hasServedRange;
    }
  }

  #adopt(isSpent: boolean): void {
    const [opening, lead] = [this.#opening, this.#lead];
    const { requester, limiter } = this.#plan;
    lead.apply('admit');
    lead.ranges.opened(opening.served.isRange);
    if (opening.isRangeLimited && opening.served.isRange) lead.ranges.granted(MODEST_RANGE, true);
    if (isSpent || this.#scheduler.missing === 0 || this.#sink.table.has(0)) {
      lead.pace.answered(opening.latency, opening.roundTrip);
      opening[Symbol.dispose]();
      return;
    }
    const run = this.#scheduler.adopt(lead, requester.clock.now());
    // Only a rate limit has a wait to abort, and aborting shows over thousands of small files.
    const controller = limiter && new AbortController();
    const stop = (): void => {
      opening.response.cancel();
      controller?.abort(OVER);
    };
    opening.leave();
    this.#watch(run, stop, this.#fetcher.adopt(run, opening, controller?.signal ?? requester.signal));
  }

  #tick(isProcessorBusy: boolean): void {
    const now = this.#plan.requester.clock.now();
    this.#fetcher.countPackets();
    this.#scheduler.tick(now, isProcessorBusy, this.#report.isCrowded);
    const { debug } = this.#report;
    if (!debug || now < this.#describeAt || this.#scheduler.link.capacity === 0) return;
    this.#describeAt = now + DESCRIBED_EVERY;
    debug(describeLink(this.#scheduler.link, this.connections));
  }

  /** Applies an event, then does what the scheduler wants done in the new situation. */
  #step(event: () => void): void {
    if (!this.#settle) return;
    try {
      event();
      if (this.#scheduler.missing === 0) {
        // Bytes that were refused are missing too, and the failure of their run is on its way.
        if (this.#assembler.heldBytes === this.#assembler.size) this.#settle?.resolve();
      } else if (this.#settle) {
        this.#failures.throwIfNoMirror();
        for (const order of this.#scheduler.plan(this.#plan.requester.clock.now(), this.#sink.horizon))
          this.#obey(order);
      }
    } catch (error) {
      this.#settle?.reject(error);
      this.#halt();
    }
  }

  #obey(order: Order): void {
    const { debug } = this.#report;
    if (order.kind === 'prepare') {
      this.#opening.response.connection.prepare(order.count, order.lifetime);
    } else if (order.kind === 'check') {
      this.#guard.check(order.mirror).then(
        (result) => this.#step(() => this.#checked(order.mirror, result)),
        (error) => this.#step(() => this.#failures.addOfCheck(order.mirror, error)),
      );
    } else if (order.kind === 'stop') {
      debug?.(`Giving up the request at byte ${order.run.position}: ${order.reason}.`);
      this.#requests.get(order.run)?.();
      if (order.reason === 'unanswered') this.#unanswered(order.run.mirror);
    } else if (order.run.state !== 'over') {
      const { position, rival } = order.run;
      const purpose = rival ? 'to race a slow one' : `as one of ${this.#scheduler.target} wanted`;
      debug?.(`Starting a request at byte ${position}, ${purpose}.`);
      const controller = new AbortController();
      const onAnswered = (): void => queueMicrotask(() => this.#step(() => {}));
      const request = this.#fetcher.fetch(order.run, this.#resourceOf(order.run.mirror), controller.signal, onAnswered);
      this.#watch(order.run, () => controller.abort(OVER), request);
    }
  }

  #unanswered(mirror: Mirror): void {
    this.#failures.recallSpares();
    if (this.#scheduler.silence < WORTH_A_NOTICE || this.#toldAt === this.heldBytes) return;
    this.#toldAt = this.heldBytes;
    this.#report.notice('waiting', `Nothing is arriving. Waiting for ${this.#resourceOf(mirror).url.host} to answer.`);
  }

  #watch(run: Run, stop: () => void, request: Promise<void>): void {
    this.#requests.set(run, stop);
    const ended = (error?: unknown): void => {
      this.#requests.delete(run);
      this.#step(() => {
        const wasGivenUp = run.state === 'over';
        this.#scheduler.end(run);
        if (error !== undefined && (!wasGivenUp || error instanceof VersionChanged)) this.#failed(run, error);
      });
    };
    request.then(() => ended(), ended);
  }

  #failed(run: Run, error: unknown): void {
    if (run.received > 0 && error instanceof RangefetchError && error.code === 'NETWORK') {
      // A proxy may have put an error page where the body broke off. There was progress, so nothing else is wrong.
      this.#assembler.suspect(run.position - this.#assembler.pieceSize, run.position);
      this.#report.debug?.(`${error.message} Carrying on from byte ${run.position}.`);
    } else {
      this.#failures.add(run.mirror, error, run);
    }
  }

  #checked(mirror: Mirror, result: CheckResult): void {
    if (result === 'changed') this.#failures.add(mirror, new VersionChanged());
    if (result === 'rangeless') mirror.apply('set aside');
    if (mirror.state !== 'checking') return;
    if (result === 'alone') {
      this.#stopRequests();
      for (const other of this.#mirrors) this.#guard.doubt(other);
    }
    mirror.moveTo(this.#plan.requester.hostOf(this.#resourceOf(mirror)));
    this.#scheduler.admit(mirror);
  }

  #resourceOf({ index }: Mirror): Resource {
    return this.#plan.resources[index] as Resource;
  }

  #halt(): void {
    this.#settle = undefined;
    clearInterval(this.#ticker);
    this.#stopRequests();
  }

  #stopRequests(): void {
    for (const run of this.#scheduler.runs) this.#scheduler.end(run);
    for (const stop of this.#requests.values()) stop();
    this.#requests.clear();
  }
}
