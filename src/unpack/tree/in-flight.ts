import { Condition } from '../../async/condition.js';

/** Runs tasks side by side, up to a number. The first failure is thrown at whoever waits next. */
export class InFlight {
  readonly #most: number;
  readonly #changed = new Condition();
  #running = 0;
  #failure: unknown;

  constructor(most: number) {
    this.#most = most;
  }

  /** Returns something to wait for before the next, if there is no room for that. */
  add(task: Promise<unknown>): Promise<void> | undefined {
    this.#running++;
    task.then(this.#end, (error: unknown) => {
      this.#failure ??= error;
      this.#end();
    });
    return this.#running < this.#most && !this.#failure ? undefined : this.#fallTo(this.#most / 2);
  }

  drain(): Promise<void> {
    return this.#fallTo(0);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.drain().catch(() => {});
  }

  readonly #end = (): void => {
    this.#running--;
    this.#changed.signal();
  };

  async #fallTo(count: number): Promise<void> {
    await this.#changed.until(() => this.#running <= count);
    if (this.#failure) throw this.#failure;
  }
}
