import pLimit, { type LimitFunction } from 'p-limit';
import { Condition } from '../../condition.js';
import { Busy } from '../../download/destination/destination.js';
import { asRangefetchError, type RangefetchError } from '../../errors.js';
import { formatEntry } from '../../lists/entry.js';
import type { Outcome } from '../../results.js';
import { redactUrl } from '../../url.js';
import type { Batch, Task } from '../task.js';
import { Attempt } from './attempt.js';
import { HostQueues, type Turn } from './host-queues.js';
import { confirm } from './recognition.js';
import { UnansweredFiles } from './unanswered.js';

/** How far the list is read ahead, to find work for other hosts. */
const LOOKAHEAD = 20_000;
/** Files that have given up their slot, to wait for a sync or a silent host, keep descriptors. This fits `ulimit -n 256`. */
const MOST_ASIDE = 80;
const MOST_UNREAD = 1000;
const BUSY_PAUSE = 200;
const LONGEST_BUSY_PAUSE = 1000;
const BUSY_TURNS_UNTOLD = 4;
/** The first slots wait for the lookahead, or one dead host at the top would get them all, but no longer than this. */
const LONGEST_FIRST_PAUSE = 500;

/** A parsed URL would double the memory of the tasks that are read ahead. */
type Waiting = Omit<Task, 'url'>;

/** Runs tasks a bounded number at a time, and gathers their outcomes for a reader. */
export class Runner {
  readonly #batch: Batch;
  readonly #limit: LimitFunction;
  readonly #queues = new HostQueues<Waiting>();
  readonly #unanswered: UnansweredFiles;
  readonly #changed = new Condition();
  readonly #controller = new AbortController();
  /** By entry number, the tasks that have not ended, each with its repeats. */
  readonly #open = new Map<number, Task[]>();
  #outcomes: Outcome[] = [];
  #running = 0;
  #saving = 0;
  #isSealed = false;
  #firstPause: Promise<unknown> | undefined;
  #failure: RangefetchError | undefined;

  constructor(batch: Batch, jobs: number) {
    this.#batch = batch;
    this.#limit = pLimit(jobs);
    this.#unanswered = new UnansweredFiles(batch.engine.runtime, () => this.#queues.hasIdleHost);
  }

  get isStopped(): boolean {
    return this.#failure !== undefined;
  }

  /** Something to wait for before adding more, when enough is waiting to run or to be read. */
  backlog(): Promise<void> | undefined {
    const hasRoom = (): boolean =>
      this.isStopped || (this.#queues.size < LOOKAHEAD && this.#outcomes.length < MOST_UNREAD);
    return hasRoom() ? undefined : this.#changed.until(hasRoom);
  }

  /** A repeat of a task that has not ended waits for that one, and then usually has nothing to do. */
  add(task: Task): void {
    const repeats = this.#open.get(task.number);
    if (repeats) {
      repeats.push(task);
    } else {
      this.#open.set(task.number, []);
      this.#enqueue(task);
    }
  }

  report(outcome: Outcome): void {
    this.#outcomes.push(outcome);
    this.#changed.signal();
  }

  /** No more will be added. */
  seal(): void {
    this.#isSealed = true;
    this.#changed.signal();
  }

  /** Stops the running tasks, which keep their progress. The reader gets `failure` after the outcomes so far. */
  stop(failure: RangefetchError): void {
    this.#failure ??= failure;
    this.#controller.abort(failure);
    this.#limit.clearQueue();
    this.#changed.signal();
  }

  /** The outcomes since the last call, once there are any; undefined after the last. */
  async take(): Promise<Outcome[] | undefined> {
    const isOver = (): boolean => this.#running === 0 && (this.isStopped || (this.#isSealed && this.#open.size === 0));
    await this.#changed.until(() => this.#outcomes.length > 0 || isOver());
    const outcomes = this.#outcomes;
    this.#outcomes = [];
    this.#changed.signal();
    if (outcomes.length > 0) return outcomes;
    if (this.#failure) throw this.#failure;
    return undefined;
  }

  idle(): Promise<void> {
    return this.#changed.until(() => this.#running === 0);
  }

  #enqueue({ url, ...waiting }: Task): void {
    this.#queues.add(url.origin, waiting);
    if (this.#queues.size === LOOKAHEAD) this.#changed.signal();
    if (this.#limit.pendingCount < this.#limit.concurrency) this.#limit(() => this.#keepSlotFilled());
  }

  /** Runs one task after another in a slot, until none is waiting. */
  async #keepSlotFilled(): Promise<void> {
    this.#firstPause ??= Promise.race([
      this.#sleep(LONGEST_FIRST_PAUSE),
      this.#changed.until(() => this.#isSealed || this.#queues.size >= LOOKAHEAD),
    ]);
    await this.#firstPause;
    const hasRoom = (): boolean =>
      this.isStopped || (this.#saving + this.#unanswered.count < MOST_ASIDE && this.#outcomes.length < MOST_UNREAD);
    for (;;) {
      await this.#changed.until(hasRoom);
      const turn = this.isStopped ? undefined : this.#queues.take();
      if (!turn) return;
      await new Promise<void>((freeSlot) => this.#run(turn, freeSlot));
    }
  }

  /** The slot is free before the file has been synced and renamed. */
  async #run({ item, leave }: Turn<Waiting>, freeSlot: () => void): Promise<void> {
    const task = { ...item, url: new URL(item.entry.url) };
    const stopWatching = this.#unanswered.watch(task.url.origin, freeSlot);
    let isSaving = false;
    const onFetched = (): void => {
      isSaving = true;
      this.#saving++;
      stopWatching?.();
      leave(true);
      freeSlot();
    };
    this.#running++;
    this.#changed.signal();
    try {
      const outcome = await this.#attempt(task, onFetched);
      if (isSaving) this.#saving--;
      else leave(outcome?.error?.code !== 'NETWORK');
      if (outcome) this.#finish(task, outcome);
    } catch (error) {
      this.stop(asRangefetchError(error));
    }
    stopWatching?.();
    this.#running--;
    this.#changed.signal();
    freeSlot();
  }

  /** Undefined if the task has been put off, or stopped. */
  async #attempt(task: Task, onFetched: () => void): Promise<Outcome | undefined> {
    const { entry } = task;
    const { hosts, clock } = this.#batch.engine.runtime;
    const { isDown } = hosts.of(task.url.origin, clock.now());
    const overrides = { signal: this.#controller.signal, retries: isDown ? 0 : undefined };
    try {
      return { ...(await new Attempt(this.#batch, task).run(overrides, onFetched)), entry };
    } catch (caught) {
      if (caught instanceof Busy) return void this.#putOff(task, caught);
      const error = asRangefetchError(caught);
      if (error.code === 'ABORTED' || error.code === 'NO_SPACE') this.stop(error);
      return error.code === 'ABORTED' ? undefined : { status: 'failed', url: redactUrl(task.url), entry, error };
    }
  }

  #putOff(task: Task, { message }: Busy): void {
    task.timesBusy = (task.timesBusy ?? 0) + 1;
    if (task.timesBusy === BUSY_TURNS_UNTOLD + 1) {
      this.#batch.options.onNotice?.({ kind: 'waiting', message, url: redactUrl(task.url) });
    }
    void this.#sleep(Math.min(BUSY_PAUSE * task.timesBusy, LONGEST_BUSY_PAUSE)).then(() => this.#enqueue(task));
  }

  #finish(task: Task, outcome: Outcome): void {
    const repeats = this.#open.get(task.number) ?? [];
    this.#open.delete(task.number);
    this.#outcomes.push(outcome);
    for (const repeat of repeats) {
      const { entry } = repeat;
      const isAlike = formatEntry(entry) === formatEntry(task.entry);
      const known = outcome.error ? isAlike && outcome : confirm(this.#batch, repeat);
      if (known) this.#outcomes.push({ ...known, entry });
      else this.add(repeat);
    }
  }

  /** Ends early when the runner stops. */
  #sleep(duration: number): Promise<void> {
    return this.#batch.engine.runtime.clock.sleep(duration, this.#controller.signal).catch(() => {});
  }
}
