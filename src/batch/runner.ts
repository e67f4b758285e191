import pLimit, { type LimitFunction } from 'p-limit';
import type { Clock } from '../download/clock.js';
import { Busy } from '../download/destination.js';
import { asRangefetchError, type RangefetchError } from '../errors.js';
import { redactUrl } from '../http/url.js';
import type { Outcome } from '../results.js';
import { Condition } from './condition.js';
import type { Folder, Task } from './folder.js';
import { Lobby } from './lobby.js';

/** How far the list is read ahead, to find work for other hosts. */
const LOOKAHEAD = 20_000;
/** Files that wait for their group's sync keep a descriptor, or two with lock files. This fits `ulimit -n 256`. */
const MOST_SAVING = 80;
const MOST_UNREAD = 1000;
const BUSY_PAUSE = 200;
/** The first slots wait this long for the list, or one dead host at its top would get them all. */
const FIRST_PAUSE = 20;

/** Runs tasks a bounded number at a time, and gathers their outcomes for a reader. */
export class Runner {
  readonly #folder: Folder;
  readonly #clock: Clock;
  readonly #limit: LimitFunction;
  readonly #onBusy: (task: Task, path: string) => void;
  readonly #lobby = new Lobby<Task>();
  readonly #changed = new Condition();
  readonly #controller = new AbortController();
  /** By entry number, the tasks that have not ended, each with its repeats. */
  readonly #open = new Map<number, Task[]>();
  readonly #busyCounts = new WeakMap<Task, number>();
  #outcomes: Outcome[] = [];
  #running = 0;
  #saving = 0;
  #isSealed = false;
  #firstPause: Promise<unknown> | undefined;
  #failure: RangefetchError | undefined;

  constructor(folder: Folder, clock: Clock, jobs: number, onBusy: (task: Task, path: string) => void) {
    this.#folder = folder;
    this.#clock = clock;
    this.#limit = pLimit(jobs);
    this.#onBusy = onBusy;
  }

  get isStopped(): boolean {
    return this.#failure !== undefined;
  }

  /** Something to wait for before adding more, when enough is waiting to run or to be read. */
  backlog(): Promise<void> | undefined {
    const hasRoom = (): boolean =>
      this.isStopped || (this.#lobby.size < LOOKAHEAD && this.#outcomes.length < MOST_UNREAD);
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

  #enqueue(task: Task): void {
    this.#lobby.add(task.url.origin, task);
    this.#limit(() => this.#fillSlot());
  }

  /** Resolves when the slot is free again, which is before its file has been synced and renamed. */
  async #fillSlot(): Promise<void> {
    this.#firstPause ??= this.#clock.sleep(FIRST_PAUSE, this.#controller.signal).catch(() => {});
    await this.#firstPause;
    await this.#changed.until(
      () => this.isStopped || (this.#saving < MOST_SAVING && this.#outcomes.length < MOST_UNREAD),
    );
    const turn = this.isStopped ? undefined : this.#lobby.take();
    if (!turn) return;
    this.#running++;
    this.#changed.signal();

    await new Promise<void>((freeSlot) => {
      let isSaving = false;
      const onFetched = (): void => {
        isSaving = true;
        this.#saving++;
        turn.leave(true);
        freeSlot();
      };
      this.#run(turn.item, turn.isHostDead, onFetched).then((outcome) => {
        if (isSaving) this.#saving--;
        else turn.leave(outcome?.error?.code !== 'NETWORK');
        if (outcome) this.#finish(turn.item, outcome);
        this.#running--;
        this.#changed.signal();
        freeSlot();
      });
    });
  }

  /** Undefined if the task has been put off, or stopped. */
  async #run(task: Task, isHostDead: boolean, onFetched: () => void): Promise<Outcome | undefined> {
    const { entry } = task;
    const { signal } = this.#controller;
    try {
      return { ...(await this.#folder.fetch(task, { signal, retries: isHostDead ? 0 : undefined }, onFetched)), entry };
    } catch (caught) {
      if (caught instanceof Busy) return void this.#putOff(task, caught.path);
      const error = asRangefetchError(caught);
      if (error.code === 'ABORTED' || error.code === 'NO_SPACE') this.stop(error);
      return error.code === 'ABORTED' ? undefined : { status: 'failed', url: redactUrl(task.url), entry, error };
    }
  }

  #putOff(task: Task, path: string): void {
    const count = (this.#busyCounts.get(task) ?? 0) + 1;
    this.#busyCounts.set(task, count);
    if (count === 5) this.#onBusy(task, path);
    this.#clock.sleep(BUSY_PAUSE * Math.min(count, 5), this.#controller.signal).then(
      () => this.#enqueue(task),
      () => {},
    );
  }

  #finish(task: Task, outcome: Outcome): void {
    const repeats = this.#open.get(task.number) ?? [];
    this.#open.delete(task.number);
    this.#outcomes.push(outcome);
    for (const repeat of repeats) {
      const { entry } = repeat;
      const kept = outcome.error ? undefined : this.#folder.confirm(repeat);
      if (kept) this.#outcomes.push({ ...kept, entry });
      else if (outcome.error && JSON.stringify({ ...entry, line: 0 }) === JSON.stringify({ ...task.entry, line: 0 }))
        this.#outcomes.push({ ...outcome, entry });
      else this.add(repeat);
    }
  }
}
