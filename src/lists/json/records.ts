import { RangefetchError } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { excerpt } from '../../text/printable.js';
import { isPath, namesFile } from '../columns/looks.js';
import { textOf } from '../columns/profile.js';
import { Rows } from '../columns/rows.js';
import { columnOf } from '../columns/titles.js';
import { checkEntry, isRecord } from '../entry.js';
import { IDS_HINT, invalid, needsBase } from '../format.js';
import type { ListContext } from '../list-context.js';
import { hasLocation, isLocation } from '../locations.js';
import { most, preferring, SampleGauge } from '../sample.js';
import { quoted, urlIn } from '../url.js';
import { findCollection, membersAt, type Path, scopeOf } from './collections.js';
import { type Flat, flatten, type Member } from './members.js';

const MOST_SHAPES = 1000;
const SAMPLED = 100;
const JSON_HINT = 'Keys and text take straight double quotes, and a backslash is written twice.';

/** A value at the top of a JSON list, or in its top array. `value` is undefined if the text is not valid. */
export interface TopValue {
  value: unknown;
  text: string;
  line: number;
}

/** Finds the records in JSON values, from a sample of them, and makes entries of those. */
export class Records {
  readonly #context: ListContext;
  readonly #gauge = new SampleGauge();
  #held: TopValue[] = [];
  #path: Path | undefined;
  #downloadKey: string | undefined;
  /** The keys that most of the first records have, if they agree and lack no URL that others have. */
  #usualShape: string | undefined;
  /** The first records by their keys, and then the readers that were made from those. */
  readonly #samples = new Map<string, unknown[][]>();
  readonly #shapes = new Map<string, Rows>();
  #last: { scope: string; titles: string[]; rows: Rows } | undefined;

  constructor(context: ListContext) {
    this.#context = context;
  }

  add(top: TopValue): Iterable<Entry> {
    if (this.#path) return this.#entriesOf(top, this.#path);
    this.#held.push(top);
    return this.#gauge.add(top.text.length) ? this.flush() : [];
  }

  *flush(): Generator<Entry> {
    const held = this.#held.splice(0);
    if (held.length === 0) return;
    if (held.length > 2 && held.every(({ value }) => value === undefined))
      throw invalid(`The list starts like JSON on line ${held[0]?.line}, but is not valid JSON.`, JSON_HINT);
    const values = held.map(({ value }) => value).filter((value) => value !== undefined && !isMarked(value));
    const { path, downloadKey } = findCollection(values, this.#context);
    this.#downloadKey = downloadKey;
    if (path.length === 0 && values.length === held.length) this.#assertLocations(held);
    this.#path = path;
    let count = 0;
    for (const { value, key } of values.flatMap((value) =>
      [...membersAt({ value }, path, this.#context)].slice(0, SAMPLED * 10),
    )) {
      const flat = flatten(value, key);
      const sample = this.#samples.get(shapeOf(flat)) ?? [];
      if (sample.length < SAMPLED && count++ < SAMPLED * 10) this.#samples.set(shapeOf(flat), [...sample, flat.values]);
    }
    const samples = [...this.#samples];
    const total = samples.reduce((sum, [, rows]) => sum + rows.length, 0);
    const located = preferring(samples, ([, rows]) => rows.flat().some((value) => isLocation(textOf(value))));
    this.#usualShape = located.find(([, rows]) => rows.length * 2 > total)?.[0];
    for (const top of held) yield* this.#entriesOf(top, path);
  }

  /** One refusal for a list in which every value would fail for the same reason. */
  #assertLocations(held: TopValue[]): void {
    if (
      this.#context.base ||
      this.#context.choices ||
      held.some(({ text }) => hasLocation(text.replaceAll('\\/', '/')))
    )
      return;
    const [{ value, line } = { value: undefined, line: 1 }] = held;
    if (typeof value === 'string' && most(held, (top) => isPath(String(top.value)))) throw needsBase(quoted(value));
    const { titles, values } = flatten(value);
    if (titles.some((title) => columnOf(title).field === 'url') || values.some((field) => isPath(textOf(field))))
      return;
    throw invalid(`The list has no URL, on line ${line} or after it.`, IDS_HINT);
  }

  #entriesOf(top: TopValue, path: Path): Iterable<Entry> {
    const { value, text, line } = top;
    if (value === undefined) return [notJson(text, line)];
    if (isMarked(value)) return [markedUnreadable(value, line)];
    const [step] = path;
    // An entry in the standard form may stand among documents.
    const isOwn =
      step === undefined ||
      typeof value !== 'object' ||
      (isRecord(value) && step !== null && !(step in value) && 'url' in value);
    return isOwn ? this.#entriesOfMember({ value }, '', line) : this.#entriesBelow(top, path);
  }

  *#entriesBelow({ value, text, line }: TopValue, path: Path): Generator<Entry> {
    const scope = scopeOf(path);
    const lineOf = lineFinder(text, line);
    for (const member of membersAt({ value }, path, this.#context))
      for (const entry of this.#entriesOfMember(member, scope, line)) yield { ...entry, line: lineOf(entry.url) };
  }

  #rowsFor(flat: Flat, scope: string): Rows {
    const { titles, innerFrom } = flat;
    const last = this.#last;
    // Comparing with the record before costs far less than a look-up.
    if (
      last?.scope === scope &&
      last.titles.length === titles.length &&
      titles.every((title, at) => title === last.titles[at])
    )
      return last.rows;
    const shape = shapeOf(flat);
    if (this.#shapes.size === MOST_SHAPES) this.#shapes.clear();
    const rows =
      this.#shapes.get(scope + shape) ??
      new Rows({ titles, innerFrom, scope }, this.#samples.get(shape) ?? [], this.#context);
    this.#shapes.set(scope + shape, rows);
    this.#last = { scope, titles, rows };
    return rows;
  }

  /** Whether a record lacks the key by which the others are downloaded, and has only links that name no file. */
  #isPageAmongFiles({ titles, values }: Flat): boolean {
    if (!this.#downloadKey || titles.includes(this.#downloadKey)) return false;
    const links = values.map(textOf).filter((text) => isLocation(text));
    return links.length > 0 && !links.some(namesFile);
  }

  #entriesOfMember({ value, key }: Member, scope: string, line: number): Entry[] {
    if (key === undefined && (typeof value !== 'object' || value === null)) {
      if (scope) this.#context.explain(`URL from '${excerpt(scope, 60)}'`);
      return [{ ...this.#context.check(typeof value === 'string' ? this.#context.locate(value) : value), line }];
    }
    const flat = flatten(value, key);
    if (scope && this.#isPageAmongFiles(flat)) {
      this.#context.ignore(`records without '${this.#downloadKey}'`);
      return [];
    }
    const rows = this.#rowsFor(flat, scope);
    try {
      return rows.entriesOf(flat.values, line);
    } catch (error) {
      // What would refuse a list of such records fails an odd one alone.
      if (!(error instanceof RangefetchError) || shapeOf(flat) === this.#usualShape) throw error;
      const url = urlIn(flat.values.map(textOf).join(' '));
      return [{ url, line, error: url || this.#context.choices ? error : invalid('The entry has no URL.') }];
    }
  }
}

function shapeOf({ titles }: Flat): string {
  return `\0${titles.join('\0')}`;
}

/** Tells on which line of a document each URL stands, as long as they come in order and are written plainly. */
function lineFinder(text: string, firstLine: number): (url: string) => number {
  let [at, line, misses] = [0, firstLine, 0];
  let lineEnd = text.indexOf('\n');
  return (url) => {
    const found = lineEnd >= 0 && url && misses < 20 ? text.indexOf(`${url.slice(url.lastIndexOf('/') + 1)}"`, at) : -1;
    if (found < 0) misses++;
    else at = found + 1;
    for (; lineEnd >= 0 && lineEnd < at; line++) lineEnd = text.indexOf('\n', lineEnd + 1);
    return line;
  };
}

/** Whether it is from a list of failures, where it could not be read in the first place. */
function isMarked(value: unknown): value is { unreadable: string } {
  return isRecord(value) && typeof value.unreadable === 'string';
}

function markedUnreadable(fields: { unreadable: string }, line: number): Entry {
  const hint = 'Mend it in its first list. Or complete it here, checksum included, and remove its "unreadable" key.';
  return checkEntry({ ...fields, line, error: invalid(excerpt(fields.unreadable, 500), hint) });
}

function notJson(text: string, line: number): Entry {
  return { url: urlIn(text), line, error: invalid('The entry is not valid JSON.', JSON_HINT) };
}
