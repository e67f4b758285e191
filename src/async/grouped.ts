/** Runs one task for all the items that arrived while the last was running, as databases group their commits. */
export class Grouped<Item> {
  readonly #task: (items: Item[]) => Promise<void>;
  readonly #gather: (() => Promise<unknown>) | undefined;
  #next: { items: Item[]; done: Promise<void> } | undefined;
  #last: Promise<unknown> = Promise.resolve();
  #lastSize = 0;

  /** After a group of several, the next waits for `gather`, in which more may come. A lone item never waits. */
  constructor(task: (items: Item[]) => Promise<void>, gather?: () => Promise<unknown>) {
    this.#task = task;
    this.#gather = gather;
  }

  /** Settles as the task that includes `item` does. */
  add(item: Item): Promise<void> {
    if (!this.#next) {
      const items: Item[] = [];
      const turn = this.#gather && this.#lastSize > 1 ? this.#last.then(this.#gather) : this.#last;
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
