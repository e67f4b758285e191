import { cutShort } from './errors.js';
import type { Chunks } from './member.js';

const NOTHING: Buffer = Buffer.alloc(0);

/** Reads chunks by length. What it returns is lent until its next call. */
export class Cursor {
  /** How many bytes have been taken. */
  position = 0;
  readonly #chunks: AsyncIterator<Buffer>;
  #chunk = NOTHING;
  #at = 0;

  constructor(chunks: Chunks) {
    this.#chunks = chunks[Symbol.asyncIterator]();
  }

  /** The next bytes, if they are at hand. It spares a small member its promises. */
  takeNow(length: number): Buffer | undefined {
    if (this.#at + length > this.#chunk.length) return undefined;
    this.position += length;
    this.#at += length;
    return this.#chunk.subarray(this.#at - length, this.#at);
  }

  async take(length: number): Promise<Buffer> {
    const bytes = await this.takeUpTo(length);
    if (bytes.length < length) throw cutShort();
    return bytes;
  }

  /** Fewer only at the end. */
  async takeUpTo(length: number): Promise<Buffer> {
    const atHand = this.takeNow(length);
    if (atHand) return atHand;
    const bytes = Buffer.allocUnsafe(length);
    let filled = 0;
    while (filled < length && (await this.#hasMore())) filled += this.#some(length - filled).copy(bytes, filled);
    return bytes.subarray(0, filled);
  }

  /** Like `takeUpTo`, but leaves the bytes to be taken again. */
  async peek(length: number): Promise<Buffer> {
    const bytes = await this.takeUpTo(length);
    this.#chunk = Buffer.concat([bytes, this.#chunk.subarray(this.#at)]);
    this.#at = 0;
    this.position -= bytes.length;
    return this.#chunk.subarray(0, bytes.length);
  }

  /** `Infinity` is all that is left. */
  async *stream(length: number): Chunks {
    for (const end = this.position + length; this.position < end; ) {
      if (await this.#hasMore()) yield this.#some(end - this.position);
      else if (length === Infinity) return;
      else throw cutShort();
    }
  }

  async skip(length: number): Promise<void> {
    for await (const _ of this.stream(length));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#chunks.return?.();
  }

  #some(most: number): Buffer {
    return this.takeNow(Math.min(most, this.#chunk.length - this.#at)) as Buffer;
  }

  async #hasMore(): Promise<boolean> {
    while (this.#at === this.#chunk.length) {
      this.#chunk = NOTHING;
      this.#at = 0;
      const { done, value } = await this.#chunks.next();
      if (done) return false;
      this.#chunk = value;
    }
    return true;
  }
}
