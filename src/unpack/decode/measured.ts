import { Cursor } from '../cursor.js';
import type { Chunks } from '../member.js';

/** A decoder's input, which knows where the zeros at its end begin. A decoder may stop reading before those. */
export class MeasuredInput {
  readonly #cursor: Cursor;
  #zerosFrom = 0;

  constructor(input: Chunks) {
    this.#cursor = new Cursor(this.#measure(input));
  }

  chunks(): Chunks {
    return this.#cursor.stream(Infinity);
  }

  /** Reads what the decoder has left. */
  async finish(): Promise<{ zerosFrom: number; length: number }> {
    await this.#cursor.skip(Infinity);
    return { zerosFrom: this.#zerosFrom, length: this.#cursor.position };
  }

  async *#measure(input: Chunks): Chunks {
    for await (const chunk of input) {
      const last = chunk.findLastIndex(Boolean);
      if (last >= 0) this.#zerosFrom = this.#cursor.position + last + 1;
      yield chunk;
    }
  }
}
