/** A speed in which the recent past counts most. It is in bytes for each unit of the time that `pass` is given. */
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

  /** Lets `elapsed` pass. What is as old as `memory` keeps about a third of its weight. */
  pass(elapsed: number, memory: number): void {
    const weight = Math.exp(-elapsed / memory);
    this.#bytes = this.#bytes * weight + this.#fresh;
    this.#time = this.#time * weight + elapsed;
    this.#fresh = 0;
  }
}
