/**
 * Numbers strings 0, 1, 2… as they are added. It keeps a 64-bit fingerprint of each and not the string, so a million
 * cost 24 MiB outside the heap, where a Map would take four times that and be walked by every collection.
 */
export class KeyTable {
  #size = 0;
  /** Three words a slot: the two halves of the fingerprint, and the number plus one. */
  #slots = new Int32Array(3 * 1024);
  #high = 0;
  #low = 0;

  get size(): number {
    return this.#size;
  }

  find(key: string): number | undefined {
    this.#fingerprint(key);
    const stored = this.#slots[this.#slotOf(this.#high, this.#low) + 2];
    return stored ? stored - 1 : undefined;
  }

  /** The number of `key`, which is new if the key is. */
  add(key: string): number {
    const found = this.find(key);
    if (found !== undefined) return found;
    if (3 * this.#size >= 0.7 * this.#slots.length) this.#grow();
    this.#store(this.#high, this.#low, ++this.#size);
    return this.#size - 1;
  }

  #fingerprint(key: string): void {
    let high = 0x1b873593;
    let low = 0x6a09e667 ^ key.length;
    for (let index = 0; index < key.length; index++) {
      const code = key.charCodeAt(index);
      high = Math.imul(high ^ code, 0x9e3779b1);
      high ^= high >>> 15;
      low = Math.imul(low + code + high, 0x85ebca77);
      low ^= low >>> 13;
    }
    this.#high = high;
    this.#low = low;
  }

  #slotOf(high: number, low: number): number {
    const slots = this.#slots;
    const mask = slots.length / 3 - 1;
    for (let slot = low & mask; ; slot = (slot + 1) & mask) {
      const at = 3 * slot;
      if (slots[at + 2] === 0 || (slots[at] === high && slots[at + 1] === low)) return at;
    }
  }

  #store(high: number, low: number, stored: number): void {
    const at = this.#slotOf(high, low);
    this.#slots[at] = high;
    this.#slots[at + 1] = low;
    this.#slots[at + 2] = stored;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = new Int32Array(2 * old.length);
    for (let at = 0; at < old.length; at += 3) {
      const stored = old[at + 2];
      if (stored) this.#store(old[at] ?? 0, old[at + 1] ?? 0, stored);
    }
  }
}
