/** A number for each of many things, outside the heap. All are 0 until they are set. */
export class Column {
  readonly #Kind: Uint32ArrayConstructor | Float64ArrayConstructor;
  #values: Uint32Array | Float64Array;

  /** `wide` is for numbers beyond 32 bits. */
  constructor(width: 'narrow' | 'wide' = 'narrow') {
    this.#Kind = width === 'wide' ? Float64Array : Uint32Array;
    this.#values = new this.#Kind(1024);
  }

  get(index: number): number {
    return this.#values[index] ?? 0;
  }

  set(index: number, value: number): void {
    if (index >= this.#values.length) {
      const old = this.#values;
      this.#values = new this.#Kind(2 * index);
      this.#values.set(old);
    }
    this.#values[index] = value;
  }
}
