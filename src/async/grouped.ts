/** Runs one task for all the items that arrived while the last was running, as databases group their commits. */
export class Grouped<Item> {
  readonly #task: (items: Item[]) => Promise<void>;
  #next: { items: Item[]; done: Promise<void> } | undefined;
  #last: Promise<unknown> = Promise.resolve();

  constructor(task: (items: Item[]) => Promise<void>) {
    this.#task = task;
  }

  /** Settles as the task that includes `item` does. */
  add(item: Item): Promise<void> {
    if (!this.#next) {
      const items: Item[] = [];
      const done = this.#last.then(() => {
        this.#next = undefined;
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
