import { Column } from '../tables/column.js';
import { KeyTable } from '../tables/key-table.js';
import { LineStore } from '../tables/line-store.js';
import { type Checksum, checksumOf, strongest } from './checksum.js';
import type { Listing } from './checksum-lines.js';

/** The best listing under one key, and a listing that contradicts it. */
export interface Match {
  listing: Listing;
  rival: Listing | undefined;
}

/** Listings go by their numbers, counted from 1 so that 0 is none. */
class Matches {
  readonly keys = new KeyTable();
  readonly best = new Column();
  readonly rivals = new Column();
}

/** The listings of a checksum file by their paths, kept outside the heap since there may be millions. */
export class ChecksumIndex {
  readonly #listings = new LineStore();
  readonly #byPath = new Matches();
  /** By how many trailing components they go. */
  readonly #byTail: Matches[] = [];
  #count = 0;
  #deepest = 0;

  /** How many paths are listed. */
  get size(): number {
    return this.#byPath.keys.size;
  }

  get first(): Match | undefined {
    return this.#match(this.#byPath, this.size > 0 ? 0 : undefined);
  }

  add(listing: Listing): void {
    const { algorithm, hex, name, line } = listing;
    const { keys, best, rivals } = this.#byPath;
    const parts = partsOf(name);
    const key = keys.add(parts.join('/'));
    const held = this.#listing(best.get(key));
    if (held?.hex === hex) return;
    const number = ++this.#count;
    const fields = [Buffer.from(hex, 'hex').toString('base64'), name, line];
    // The length tells every other algorithm.
    if (algorithm === 'blake2b512') fields.push(algorithm);
    this.#listings.set(number, JSON.stringify(fields));
    this.#deepest = Math.max(this.#deepest, parts.length);
    if (held?.algorithm === algorithm) {
      rivals.set(key, rivals.get(key) || number);
    } else if (strongest([held, listing]) === listing) {
      best.set(key, number);
      if (held) rivals.set(key, 0);
    }
  }

  at(parts: readonly string[]): Match | undefined {
    return this.#match(this.#byPath, this.#byPath.keys.find(parts.join('/')));
  }

  /** Among the longer paths that end in `parts`. */
  endingIn(parts: readonly string[]): Match | undefined {
    if (parts.length >= this.#deepest) return undefined;
    const tails = this.#byTail[parts.length] ?? this.#indexTails(parts.length);
    this.#byTail[parts.length] = tails;
    return this.#match(tails, tails.keys.find(parts.join('/')));
  }

  #indexTails(depth: number): Matches {
    const tails = new Matches();
    for (let path = 0; path < this.size; path++) {
      const number = this.#byPath.best.get(path);
      const { name, hex } = this.#listing(number) as Listing;
      const parts = partsOf(name);
      if (parts.length <= depth) continue;
      const key = tails.keys.add(parts.slice(-depth).join('/'));
      if (tails.rivals.get(key)) continue;
      const held = this.#listing(tails.best.get(key));
      if (!held) tails.best.set(key, number);
      const rival = held && held.hex !== hex ? number : this.#byPath.rivals.get(path);
      if (rival) tails.rivals.set(key, rival);
    }
    return tails;
  }

  #match({ best, rivals }: Matches, key: number | undefined): Match | undefined {
    if (key === undefined) return undefined;
    return { listing: this.#listing(best.get(key)) as Listing, rival: this.#listing(rivals.get(key)) };
  }

  #listing(number: number): Listing | undefined {
    const stored = this.#listings.get(number);
    if (!stored) return undefined;
    const [base64, name, line, label] = JSON.parse(stored);
    const { algorithm, hex } = checksumOf(label, Buffer.from(base64, 'base64').toString('hex'), '') as Checksum;
    return { algorithm, hex, name, line };
  }
}

// macOS lists accented names decomposed.
export function partsOf(path: string): string[] {
  return path
    .normalize()
    .split(/[\\/]/)
    .filter((part) => part !== '' && part !== '.');
}
