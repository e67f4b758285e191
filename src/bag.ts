/**
 * Items that come and go by the thousand, in the order in which they came. A `Set` would do, but each table that it
 * has outgrown still points at the items of its time. Once the set is old, V8 moves all of those, with whatever they
 * refer to, into the old heap.
 */
export class Bag<Item> {
  readonly #holders = new Set<{ item: Item | undefined }>();

  /** Returns a function that takes the item out again. */
  add(item: Item): () => void {
    const holder: { item: Item | undefined } = { item };
    this.#holders.add(holder);
    return () => {
      holder.item = undefined;
      this.#holders.delete(holder);
    };
  }

  *[Symbol.iterator](): Generator<Item> {
    for (const { item } of this.#holders) yield item as Item;
  }
}
