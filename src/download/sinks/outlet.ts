import assert from 'node:assert/strict';
import type { PieceTable } from '../../storage/partial/piece-table.js';

/** Bytes that a reader can be given in order. */
export interface Supply {
  table: Pick<PieceTable, 'size' | 'pieceSize'>;
  /** How many bytes from the start are ready. */
  ready(): number;
  /** Some bytes from `offset`, not beyond `end`, lent until the next call. */
  take(offset: number, end: number): Promise<Buffer> | Buffer;
  close?(): Promise<void>;
}

/** Whoever follows a file as it is filled. */
export type Reader = Pick<Outlet, 'hasGiven' | 'connect' | 'disconnect' | 'notify'>;

/** Hands a file to a reader in order. The last piece is held back until `release`, so a failure never looks whole. */
export class Outlet {
  #offset = 0;
  #supply: Supply | undefined;
  #taking: Promise<Buffer> | Buffer | undefined;
  #isReleased = false;
  #failure: unknown;
  #hasGiven = false;
  #wake: (() => void) | undefined;

  /** Whether any byte has gone, or is on its way, to the reader. */
  get hasGiven(): boolean {
    return this.#hasGiven;
  }

  /** Sets where the bytes come from. A reader has all of its bytes from one supply, and so from one version. */
  connect(supply: Supply): void {
    assert(!this.#hasGiven && !this.#supply, 'a reader would get bytes from two supplies');
    this.#supply = supply;
    this.notify();
  }

  /** Stops giving bytes, at once. */
  async disconnect(): Promise<void> {
    const previous = this.#supply;
    this.#supply = undefined;
    await Promise.allSettled([this.#taking]);
    await previous?.close?.();
  }

  /** More bytes may be ready. */
  notify(): void {
    this.#wake?.();
  }

  /** The file is known to be right. */
  release(): void {
    this.#isReleased = true;
    this.notify();
  }

  fail(error: unknown): void {
    this.#failure = error;
    this.notify();
  }

  /** The next bytes, lent until the next call, or undefined at the end. */
  async next(): Promise<Buffer | undefined> {
    for (;;) {
      if (this.#failure) throw this.#failure;
      const supply = this.#supply;
      const end = supply ? this.#limitOf(supply) : 0;
      if (supply && this.#offset < end) {
        this.#hasGiven = true;
        this.#taking = supply.take(this.#offset, end);
        const bytes = await this.#taking;
        this.#offset += bytes.length;
        return bytes;
      }
      if (supply && this.#isReleased) return undefined;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
  }

  #limitOf({ table: { size, pieceSize }, ready }: Supply): number {
    if (this.#isReleased) return size;
    const mayBeLast = size === Infinity || ready() === size;
    return mayBeLast ? (Math.ceil(ready() / pieceSize) - 1) * pieceSize : ready();
  }
}
