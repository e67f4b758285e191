/** A number for each of many things, outside the heap. All are 0 until they are set. */
export class Column {
  #values = new Float64Array(1024);

  get(index: number): number {
    return this.#values[index] ?? 0;
  }

  set(index: number, value: number): void {
    if (index >= this.#values.length) {
      const old = this.#values;
      this.#values = new Float64Array(2 * index);
      this.#values.set(old);
    }
    this.#values[index] = value;
  }
}
