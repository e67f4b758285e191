interface Link<Item> {
  item: Item | undefined;
  /** Higher for an item that came later. */
  readonly serial: number;
  previous: Link<Item> | undefined;
  next: Link<Item> | undefined;
}

/**
 * Items that come and go by the thousand, in the order in which they came. A `Set` would do, but each table that it
 * has outgrown still points at the items of its time. Once the set is old, V8 moves all of those, with whatever they
 * refer to, into the old heap. Here, what is taken out points at nothing.
 */
export class Bag<Item extends {}> {
  #first: Link<Item> | undefined;
  #last: Link<Item> | undefined;
  #added = 0;

  /** Returns a function that takes the item out again. */
  add(item: Item): () => void {
    const link: Link<Item> = { item, serial: this.#added++, previous: this.#last, next: undefined };
    if (this.#last) this.#last.next = link;
    else this.#first = link;
    this.#last = link;
    return () => this.#remove(link);
  }

  *[Symbol.iterator](): Generator<Item> {
    for (let link = this.#first; link; link = this.#after(link)) yield link.item as Item;
  }

  #remove(link: Link<Item>): void {
    const { item, previous, next } = link;
    if (item === undefined) return;
    if (previous) previous.next = next;
    else this.#first = next;
    if (next) next.previous = previous;
    else this.#last = previous;
    link.item = link.previous = link.next = undefined;
  }

  /** `link` may have been taken out meanwhile. */
  #after(link: Link<Item>): Link<Item> | undefined {
    let next = link.item === undefined ? this.#first : link.next;
    while (next && next.serial < link.serial) next = next.next;
    return next;
  }
}
