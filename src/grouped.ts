import { setTimeout as sleep } from 'node:timers/promises';

/** Runs one task for all the items that arrived while the last was running, as databases group their commits. */
export class Grouped<Item> {
  readonly #task: (items: Item[]) => Promise<void>;
  readonly #gathering: number;
  #next: { items: Item[]; done: Promise<void> } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #lastSize = 0;

  /** After a group of several, the next waits `gathering` milliseconds for more. A lone item never waits. */
  constructor(task: (items: Item[]) => Promise<void>, gathering = 0) {
    this.#task = task;
    this.#gathering = gathering;
  }

  /** Settles as the task that includes `item` does. */
  add(item: Item): Promise<void> {
    if (!this.#next) {
      const items: Item[] = [];
      const turn =
        this.#gathering > 0 && this.#lastSize > 1 ? this.#last.then(() => sleep(this.#gathering)) : this.#last;
      const done = turn.then(() => {
        this.#next = undefined;
        this.#lastSize = items.length;
        return this.#task(items);
      });
      this.#next = { items, done };
      this.#last = done.catch(() => {});
    }
    this.#next.items.push(item);
    return this.#next.done;
  }

  /** Resolves when all that was added has been dealt with, well or badly. */
  async idle(): Promise<void> {
    await this.#last;
  }
}
