import { Condition } from '../../async/condition.js';
import { KiB } from '../../text/units.js';
import type { BodyConsumer, BodyStart } from '../response.js';
import { Backlog } from './backlog.js';

/** How much of a body is kept for a reader that has not come yet. */
export const BACKLOG_LIMIT = 256 * KiB;

interface Feed {
  /** The body has room again. */
  resume(): void;
  /** The body wants nothing more. */
  close(): void;
}

interface Reader {
  consume: BodyConsumer;
  resolve(): void;
  reject(error: unknown): void;
}

type Outcome = 'clean' | { error: unknown };

/** Hands a response's bytes to one reader, at the reader's pace. */
export class Body {
  readonly #feed: Feed;
  readonly #backlog = new Backlog();
  #reader: Reader | undefined;
  /** Promises of the consumer that have not settled. */
  #holds = 0;
  #outcome: Outcome | undefined;
  #closed = false;
  readonly #changed = new Condition();

  constructor(feed: Feed) {
    this.#feed = feed;
  }

  get full(): boolean {
    return this.#reader ? this.#holds > 0 : this.#backlog.length >= BACKLOG_LIMIT;
  }

  /** The chunk's memory may be reused after the call. */
  push(chunk: Buffer): void {
    if (this.#reader) this.#deliver(chunk, this.#reader.consume);
    else this.#backlog.append(chunk);
    this.#changed.signal();
  }

  /** No more will be pushed. The reader learns the outcome after the bytes that came before it. */
  end(outcome: Outcome): void {
    this.#outcome ??= outcome;
    this.#changed.signal();
    this.#advance();
  }

  /** Ends at once, dropping what has not been read. */
  close(outcome: Outcome): void {
    if (this.#closed) return;
    this.#closed = true;
    this.#outcome = outcome;
    this.#backlog.drain();
    this.#feed.close();
    this.#tell(outcome);
    this.#changed.signal();
  }

  async peek(length: number, within: number, copy: (bytes: Buffer) => Buffer = Buffer.from): Promise<BodyStart> {
    const isEnough = (): boolean => this.#outcome !== undefined || this.#backlog.length > length;
    if (!isEnough()) await this.#until(isEnough, within);
    return { bytes: copy(this.#backlog.bytes), isWhole: this.#outcome === 'clean' && !this.#closed };
  }

  read(consume: BodyConsumer): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#reader = { consume, resolve, reject };
      if (this.#closed && this.#outcome) return this.#tell(this.#outcome);
      this.#backlog.drain((bytes) => this.#deliver(bytes, consume));
      this.#advance();
    });
  }

  async #until(isMet: () => boolean, within: number): Promise<void> {
    let isLate = false;
    const timer = setTimeout(() => {
      isLate = true;
      this.#changed.signal();
    }, within);
    await this.#changed.until(() => isLate || isMet());
    clearTimeout(timer);
  }

  #deliver(chunk: Buffer, consume: BodyConsumer): void {
    try {
      const hold = consume(chunk);
      if (!hold) return;
      this.#holds++;
      hold.then(
        () => {
          this.#holds--;
          this.#advance();
        },
        (error: unknown) => this.close({ error }),
      );
    } catch (error) {
      this.close({ error });
    }
  }

  #advance(): void {
    if (this.#closed || !this.#reader || this.full) return;
    if (this.#outcome) this.close(this.#outcome);
    else this.#feed.resume();
  }

  #tell(outcome: Outcome): void {
    if (outcome === 'clean') this.#reader?.resolve();
    else this.#reader?.reject(outcome.error);
  }
}
