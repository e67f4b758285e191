import type { Entry } from './results.js';

/** The list or listing that entries come from, as far as a folder that follows it has to know. */
export interface Origin {
  kind: 'list' | 'listing' | 'index';
  /** What it is known by from run to run. A list in a file has `file` instead, and one from a pipe has neither. */
  name?: string;
  file?: string;
  /** Set if it was remembered and not asked for, so that it may be out of date. */
  isStale?: boolean;
  /** Whether the patterns would take a file that wants this path in the folder. Absent if there are none. */
  covers?(path: string): boolean;
  /** Where a listing would have the file of this path in the folder. */
  urlOf?(path: string): string;
}

/** What the maker of some entries tells the batch that reads them. */
export interface Provenance {
  /** That of the latest entry. */
  origin?: Origin;
  /** What part of the list has been read, from 0 to 1, if that can be told. */
  shareRead?(): number | undefined;
  /** Set by the batch, to hear of the entries that patterns leave out. */
  onSkipped?(entry: Entry): void;
}

const known = new WeakMap<object, Provenance>();

/** Ties a provenance to the very iterable, so that one which is wrapped or filtered by others has none. */
export function traced<Entries extends object>(make: (provenance: Provenance) => Entries, provenance = {}): Entries {
  const entries = make(provenance);
  known.set(entries, provenance);
  return entries;
}

export function provenanceOf(entries: object): Provenance | undefined {
  return known.get(entries);
}
