import { isDeepStrictEqual } from 'node:util';
import type { Entry } from '../api/results.js';
import { isRecord } from '../lists/entry.js';
import { LineStore } from '../tables/line-store.js';

/** A batch works on checked copies. The caller gets back what it gave. */
const originals = new WeakMap<Entry, Entry>();

/**
 * Notes that `entry` is the checked copy of `given`. A bare URL is no entry to give back. Programs count on the checked
 * form of an entry's fields, so an object that has another, such as a bare hash, comes back as a copy.
 */
export function noteOriginal(entry: Entry, given: unknown): void {
  if (!isRecord(given) || given instanceof URL) return;
  const isAsChecked = Object.entries(entry).every(([name, value]) => isDeepStrictEqual(value, given[name]));
  originals.set(
    entry,
    isAsChecked ? given : Object.setPrototypeOf({ ...given, ...entry }, Object.getPrototypeOf(given)),
  );
}

export function originalOf(entry: Entry): Entry {
  return originals.get(entry) ?? entry;
}

/** Checked entries that wait for the end of their list. They may be all of it, so they are kept as text. */
export class WaitingEntries {
  readonly #lines = new LineStore();
  readonly #originals = new Map<number, Entry>();

  add(entry: Entry): void {
    const original = originals.get(entry);
    if (original) this.#originals.set(this.#lines.length, original);
    this.#lines.set(this.#lines.length, JSON.stringify(entry));
  }

  *values(): Generator<Entry> {
    for (let index = 0; index < this.#lines.length; index++) {
      const entry: Entry = JSON.parse(this.#lines.get(index) as string);
      const original = this.#originals.get(index);
      if (original) originals.set(entry, original);
      yield entry;
    }
  }
}
