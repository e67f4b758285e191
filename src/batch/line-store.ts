import { MiB } from '../units.js';

const BLOCK = MiB;

/** Keeps lines of text as bytes outside the heap, at under half of what they cost as objects. */
export class LineStore {
  readonly #blocks: Buffer[] = [];
  #used = BLOCK;

  /** Returns where the line is. It has no line break and is far shorter than a block. */
  add(line: string): number {
    if (this.#used + 3 * line.length + 1 > BLOCK) {
      this.#blocks.push(Buffer.allocUnsafeSlow(BLOCK));
      this.#used = 0;
    }
    const block = this.#blocks.at(-1) as Buffer;
    const place = (this.#blocks.length - 1) * BLOCK + this.#used;
    this.#used += block.write(line, this.#used);
    block[this.#used++] = 0x0a;
    return place;
  }

  get(place: number): string {
    const block = this.#blocks[Math.floor(place / BLOCK)] as Buffer;
    const start = place % BLOCK;
    return block.toString('utf8', start, block.indexOf(0x0a, start));
  }
}
