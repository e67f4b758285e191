import { Cursor } from '../../unpack/cursor.js';
import { Unsupported } from '../../unpack/errors.js';
import type { ArchiveBytes, Chunks, Range } from '../../unpack/member.js';
import { HEAD_BYTES } from '../../unpack/sniff.js';

/** An archive that passes by once and is stored nowhere. `ahead` is its server, if that has ranges. */
export class PassingBytes implements ArchiveBytes {
  readonly isSteady = false;
  readonly #cursor: Cursor;
  readonly #ahead: ArchiveBytes | undefined;

  constructor(chunks: Chunks, ahead?: ArchiveBytes) {
    this.#cursor = new Cursor(chunks);
    this.#ahead = ahead;
  }

  async head(): Promise<Buffer> {
    return this.#ahead?.head() ?? Buffer.from(await this.#cursor.peek(HEAD_BYTES));
  }

  async *read(ranges: Range[]): Chunks {
    for (const { start, end } of ranges) {
      await this.#cursor.skip(start - this.#cursor.position);
      yield* this.#cursor.stream(end - start);
    }
  }

  size(): Promise<number> {
    return this.#server.size();
  }

  readAhead(range: Range): Promise<Buffer> {
    return this.#server.readAhead(range);
  }

  /** The hash needs the bytes that no member does. */
  drain(): Promise<void> {
    return this.#cursor.skip(Infinity);
  }

  get #server(): ArchiveBytes {
    if (this.#ahead) return this.#ahead;
    throw new Unsupported("A ZIP's directory is at its end, so this one must be stored. Leave out --no-store-archive.");
  }
}
