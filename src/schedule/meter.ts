/** A speed in bytes a millisecond, in which the recent past counts most. */
export class Meter {
  #fresh = 0;
  #bytes = 0;
  #time = 0;

  get speed(): number {
    return this.#time > 0 ? this.#bytes / this.#time : 0;
  }

  count(bytes: number): void {
    this.#fresh += bytes;
  }

  /** Lets `elapsed` milliseconds pass. What is `memory` milliseconds old keeps about a third of its weight. */
  pass(elapsed: number, memory: number): void {
    const weight = Math.exp(-elapsed / memory);
    this.#bytes = this.#bytes * weight + this.#fresh;
    this.#time = this.#time * weight + elapsed;
    this.#fresh = 0;
  }
}
