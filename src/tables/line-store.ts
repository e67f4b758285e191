import { MiB } from '../text/units.js';
import { Column } from './column.js';

const BLOCK = MiB;

/** Numbered lines of text, kept as bytes outside the heap at under half of what they cost as objects. */
export class LineStore {
  readonly #blocks: Buffer[] = [];
  /** Where each line starts, plus one. */
  readonly #places = new Column('wide');
  #used = BLOCK;
  #length = 0;

  /** One more than the highest number that has been set. */
  get length(): number {
    return this.#length;
  }

  /** The line has no line break. One that it replaces keeps its bytes. */
  set(index: number, line: string): void {
    const mostBytes = 3 * line.length + 1;
    if (this.#used + mostBytes > BLOCK) {
      this.#blocks.push(Buffer.allocUnsafeSlow(Math.max(BLOCK, mostBytes)));
      this.#used = 0;
    }
    const block = this.#blocks.at(-1) as Buffer;
    this.#places.set(index, (this.#blocks.length - 1) * BLOCK + this.#used + 1);
    this.#length = Math.max(this.#length, index + 1);
    this.#used += block.write(line, this.#used);
    block[this.#used++] = 0x0a;
  }

  /** A number that changes whenever the line is set. 0 if there is no line. */
  versionOf(index: number): number {
    return this.#places.get(index);
  }

  get(index: number): string | undefined {
    const place = this.#places.get(index) - 1;
    if (place < 0) return undefined;
    const block = this.#blocks[Math.floor(place / BLOCK)] as Buffer;
    const start = place % BLOCK;
    return block.toString('utf8', start, block.indexOf(0x0a, start));
  }

  delete(index: number): void {
    this.#places.set(index, 0);
  }
}
