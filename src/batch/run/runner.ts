import { asRangefetchError, type RangefetchError } from '../../api/errors.js';
import type { Outcome } from '../../api/results.js';
import { Condition } from '../../async/condition.js';
import { Busy } from '../../download/destination/destination.js';
import type { Gauge } from '../../download/reporter.js';
import { formatEntry } from '../../lists/entry.js';
import { unmadeFolder } from '../../storage/disk/disk-error.js';
import { parseUrl, redactUrl } from '../../url/url.js';
import { Slots } from '../concurrency/slots.js';
import { isInside } from '../placement.js';
import { NameUndecided } from '../plan/journal-store.js';
import type { Names } from '../plan/names.js';
import { keptAsFound } from '../plan/predict.js';
import type { Batch, Task } from '../task.js';
import { HostQueues, type Turn } from './host-queues.js';
import { runTask } from './run-task.js';
import { UnansweredFiles } from './unanswered.js';

/** How far the list is read ahead, to find work for other hosts. */
const LOOKAHEAD = 20_000;
/** Large files at once. The second keeps the link busy while the first starts or ends. */
const FEWEST_FILES = 2;
const MOST_UNREAD = 1000;
const BUSY_PAUSE = 200;
const LONGEST_BUSY_PAUSE = 1000;
const BUSY_TURNS_UNTOLD = 4;
/** A fixed number of slots waits for the lookahead, or a dead host at the top would get them all, but no longer than this. */
const LONGEST_FIRST_PAUSE = 500;

/** A parsed URL would double the memory of the tasks that are read ahead. */
type Waiting = Omit<Task, 'url'>;

/** Runs as many tasks at once as there are slots for, and gathers their outcomes for a reader. */
export class Runner {
  readonly #batch: Batch;
  readonly #names: Names;
  readonly #slots: Slots;
  readonly #queues = new HostQueues<Waiting>((origin) => this.#slots.mostFor(origin));
  readonly #unanswered: UnansweredFiles;
  readonly #changed = new Condition();
  readonly #controller = new AbortController();
  /** By entry number, the tasks that have not ended, each with its repeats. */
  readonly #open = new Map<number, Task[]>();
  #outcomes: Outcome[] = [];
  #repeats = 0;
  #running = 0;
  #saving = 0;
  #isSealed = false;
  #firstPause: Promise<void> | undefined;
  #mayStart: boolean;
  #failure: RangefetchError | undefined;

  constructor(batch: Batch, names: Names) {
    const { jobs } = batch.options;
    this.#batch = batch;
    this.#names = names;
    this.#mayStart = jobs === undefined;
    this.#slots = new Slots(batch.engine, { jobs, fewest: FEWEST_FILES, onRoom: () => this.#fill() });
    this.#unanswered = new UnansweredFiles(batch.engine.runtime, () => this.#queues.hasIdleHost);
  }

  get isStopped(): boolean {
    return this.#failure !== undefined;
  }

  /** Resolves when there is room for more: when not too much is waiting to run or to be read. */
  backlog(): Promise<void> {
    return this.#changed.until(
      () => this.isStopped || (this.#queues.size + this.#repeats < LOOKAHEAD && this.#outcomes.length < MOST_UNREAD),
    );
  }

  /** A repeat of a task that has not ended waits for that one, and then usually has nothing to do. */
  add(task: Task): void {
    const repeats = this.#open.get(task.number);
    const kept = task.isRepeat && !repeats && keptAsFound(this.#batch, task, true);
    if (kept) {
      this.report(Object.assign(kept, { entry: task.entry }));
    } else if (repeats) {
      repeats.push(task);
      if (++this.#repeats + this.#queues.size >= LOOKAHEAD) this.#start();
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
    this.#start();
    this.#changed.signal();
  }

  /** Stops the running tasks, which keep their progress. The reader gets `failure` after the outcomes so far. */
  stop(failure: RangefetchError): void {
    this.#failure ??= failure;
    this.#controller.abort(failure);
    this.#slots.close();
    this.#changed.signal();
  }

  /** The outcomes since the last call, once there are any; undefined after the last. */
  async take(): Promise<Outcome[] | undefined> {
    const isOver = (): boolean => this.#running === 0 && (this.isStopped || (this.#isSealed && this.#open.size === 0));
    await this.#changed.until(() => this.#outcomes.length > 0 || isOver());
    const outcomes = this.#outcomes;
    this.#outcomes = [];
    if (outcomes.length >= MOST_UNREAD) this.#fill();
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
    if (this.#mayStart || this.#queues.size >= LOOKAHEAD) this.#start();
    else this.#firstPause ??= this.#sleep(LONGEST_FIRST_PAUSE).then(() => this.#start());
  }

  #start(): void {
    this.#mayStart = true;
    this.#fill();
  }

  /** Starts tasks while there is room. It is called whenever there may be more room, or more tasks. */
  #fill(): void {
    if (!this.#mayStart) return;
    while (!this.isStopped && this.#outcomes.length < MOST_UNREAD && this.#queues.hasTurn) {
      if (this.#slots.room(this.#saving, this.#unanswered.count) === 0) return;
      void this.#run(this.#queues.take());
    }
  }

  /** The slot is free before the file has been synced and renamed. */
  async #run({ host, item }: Turn<Waiting>): Promise<void> {
    const task = Object.assign(item, { url: parseUrl(item.entry.url, this.#batch.engine.defaults.sources) });
    const slot = this.#slots.take();
    const freeSlot = (): void => {
      this.#slots.free(slot);
      this.#fill();
    };
    const stopWatching = this.#unanswered.watch(host, freeSlot);
    let isSaving = false;
    const onFetched = (): void => {
      if (isSaving) return;
      isSaving = true;
      this.#saving++;
      stopWatching?.();
      this.#queues.leave(host, true);
      freeSlot();
    };
    this.#running++;
    try {
      const outcome = await this.#attempt(task, host, slot, onFetched);
      if (isSaving) this.#saving--;
      else this.#queues.leave(host, outcome?.error?.code !== 'NETWORK');
      if (outcome) this.#finish(task, outcome);
    } catch (error) {
      this.stop(asRangefetchError(error));
    }
    stopWatching?.();
    this.#running--;
    freeSlot();
    this.#changed.signal();
  }

  /** Undefined if the task has been put off, or stopped. */
  async #attempt(task: Task, origin: string, gauge: Gauge, onFetched: () => void): Promise<Outcome | undefined> {
    const { entry } = task;
    const { hosts, clock } = this.#batch.engine.runtime;
    const { isDown } = hosts.of(origin, clock.now());
    const overrides = { signal: this.#controller.signal, retries: isDown ? 0 : undefined, gauge };
    try {
      return Object.assign(await runTask(this.#batch, this.#names, task, overrides, onFetched), { entry });
    } catch (caught) {
      if (caught instanceof NameUndecided && !this.#names.hasEnded) return void this.#defer(task);
      if (caught instanceof Busy) return void this.#putOff(task, caught);
      const error = asRangefetchError(caught);
      const unmade = unmadeFolder(error.cause);
      const isForAll = unmade !== undefined && isInside(unmade, this.#batch.folder.dir);
      if (error.code === 'ABORTED' || error.code === 'NO_SPACE' || isForAll) this.stop(error);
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

  /** The planner gets it again at the end of the list. */
  #defer(task: Task): void {
    for (const each of [task, ...this.#close(task)]) {
      this.#batch.totals?.drop(each.entry);
      this.#names.defer(each);
    }
  }

  #finish(task: Task, outcome: Outcome): void {
    this.#outcomes.push(outcome);
    for (const repeat of this.#close(task)) {
      const { entry } = repeat;
      if (outcome.error && formatEntry(entry) === formatEntry(task.entry)) this.#outcomes.push({ ...outcome, entry });
      else this.add(repeat);
    }
  }

  /** Returns its repeats. */
  #close({ number }: Task): Task[] {
    const repeats = this.#open.get(number) ?? [];
    this.#open.delete(number);
    this.#repeats -= repeats.length;
    return repeats;
  }

  /** Ends early when the runner stops. */
  #sleep(duration: number): Promise<void> {
    return this.#batch.engine.runtime.clock.sleep(duration, this.#controller.signal).catch(() => {});
  }
}
