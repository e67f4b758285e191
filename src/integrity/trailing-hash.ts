import { setImmediate as nextTurn } from 'node:timers/promises';
import { MiB } from '../text/units.js';
import type { Algorithm } from './checksum.js';
import { type Hashed, HashThread } from './hash-thread.js';
import { createHasher, type Hasher } from './hasher.js';

/** Hashing this much takes a millisecond or two, after which others get the event loop. */
const STEP = MiB;

/** Bytes that become available in order. */
export interface Prefix {
  length(): number;
  /** Some bytes from `offset`, which is below the length. They stay valid until the next call. */
  read(offset: number): Promise<Buffer> | Buffer;
  /** An open file that starts with them, if they are to be hashed on another thread where there is one. */
  fd?: number | undefined;
}

/** Hashes a prefix as it grows, so that little is left to do when it is complete. */
export class TrailingHash {
  #offset = 0;
  #following: Promise<void> | undefined;
  #isStopped = false;
  /** While there is one, `#hash` stays empty. */
  #thread: HashThread | undefined;
  #byThread: Hashed | undefined;
  readonly #hash: Hasher | undefined;
  readonly #prefix: Prefix;
  readonly #onAdvance: (offset: number) => void;

  /** Without an algorithm it only keeps up with the length. */
  constructor(algorithm: Algorithm | undefined, prefix: Prefix, onAdvance: (offset: number) => void = () => {}) {
    this.#hash = algorithm && createHasher(algorithm);
    this.#thread = algorithm && prefix.fd !== undefined ? HashThread.start(algorithm, prefix.fd) : undefined;
    this.#prefix = prefix;
    this.#onAdvance = onAdvance;
  }

  /** How many bytes have been hashed. It never shrinks, even if they have to be hashed again. */
  get offset(): number {
    return Math.max(this.#offset, this.#byThread?.offset ?? 0);
  }

  /** Saves a read if these bytes are the next ones. */
  offer(offset: number, bytes: Buffer): void {
    if (offset === this.#offset && !this.#following && !this.#thread) this.#add(bytes);
  }

  /** Resolves when the hash has caught up with the prefix. */
  follow(): Promise<void> {
    if (!this.#following && this.#isBehind()) this.#following = this.#catchUp();
    return this.#following ?? Promise.resolve();
  }

  async digest(): Promise<string | undefined> {
    await this.follow();
    return this.#thread && this.#byThread ? this.#byThread.hex : this.#hash?.hex();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#following?.catch(() => {});
    await this.#thread?.close();
  }

  async #catchUp(): Promise<void> {
    await undefined;
    while (this.#thread && this.#isBehind()) await this.#advanceThread(this.#thread);
    for (let sinceTurn = 0; this.#isBehind(); ) {
      if (!this.#hash) {
        this.#moveTo(this.#prefix.length());
        continue;
      }
      const reading = this.#prefix.read(this.#offset);
      const bytes = await reading;
      this.#add(bytes);
      sinceTurn = reading === bytes ? sinceTurn + bytes.length : 0;
      if (sinceTurn >= STEP) sinceTurn = await nextTurn(0);
    }
    // After a failed read this stays set, so that the digest fails too.
    this.#following = undefined;
  }

  /** If it fails, the work starts over here, where a fault of the file shows with its proper error. */
  async #advanceThread(thread: HashThread): Promise<void> {
    const hashed = await thread.advance(this.#offset, this.#prefix.length());
    this.#byThread = hashed ?? this.#byThread;
    this.#moveTo(hashed?.offset ?? 0);
    if (hashed) return;
    this.#thread = undefined;
    await thread.close();
  }

  #add(bytes: Buffer): void {
    this.#hash?.update(bytes);
    this.#moveTo(this.#offset + bytes.length);
  }

  #moveTo(offset: number): void {
    this.#offset = offset;
    this.#onAdvance(offset);
  }

  #isBehind(): boolean {
    return !this.#isStopped && this.#offset < this.#prefix.length();
  }
}
