import { setImmediate as nextTurn } from 'node:timers/promises';
import { MiB } from '../text/units.js';
import type { Algorithm } from './checksum.js';
import { createHasher, type Hasher } from './hasher.js';

/** Hashing this much takes a millisecond or two, after which others get the event loop. */
const STEP = MiB;

/** Bytes that become available in order. */
export interface Prefix {
  length(): number;
  /** Some bytes from `offset`, which is below the length. They stay valid until the next call. */
  read(offset: number): Promise<Buffer> | Buffer;
}

/** Hashes a prefix as it grows, so that little is left to do when it is complete. */
export class TrailingHash {
  #offset = 0;
  #following: Promise<void> | undefined;
  #isStopped = false;
  readonly #hash: Hasher | undefined;
  readonly #prefix: Prefix;
  readonly #onAdvance: (offset: number) => void;

  /** Without an algorithm it only keeps up with the length. */
  constructor(algorithm: Algorithm | undefined, prefix: Prefix, onAdvance: (offset: number) => void = () => {}) {
    this.#hash = algorithm && createHasher(algorithm);
    this.#prefix = prefix;
    this.#onAdvance = onAdvance;
  }

  /** How many bytes have been hashed. */
  get offset(): number {
    return this.#offset;
  }

  /** Saves a read if these bytes are the next ones. */
  offer(offset: number, bytes: Buffer): void {
    if (offset === this.#offset && !this.#following) this.#add(bytes);
  }

  /** Resolves when the hash has caught up with the prefix. */
  follow(): Promise<void> {
    if (!this.#following && this.#isBehind()) this.#following = this.#catchUp();
    return this.#following ?? Promise.resolve();
  }

  async digest(): Promise<string | undefined> {
    await this.follow();
    return this.#hash?.hex();
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    await this.#following?.catch(() => {});
  }

  async #catchUp(): Promise<void> {
    await undefined;
    for (let sinceTurn = 0; this.#isBehind(); ) {
      if (!this.#hash) {
        this.#offset = this.#prefix.length();
        this.#onAdvance(this.#offset);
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

  #add(bytes: Buffer): void {
    this.#hash?.update(bytes);
    this.#offset += bytes.length;
    this.#onAdvance(this.#offset);
  }

  #isBehind(): boolean {
    return !this.#isStopped && this.#offset < this.#prefix.length();
  }
}
