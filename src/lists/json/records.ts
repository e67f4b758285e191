import { invalidInput, RangefetchError } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { excerpt } from '../../text/printable.js';
import { hints, wordsOf } from '../columns/hints.js';
import { isPath, namesFile } from '../columns/looks.js';
import { type Profile, textOf } from '../columns/profile.js';
import { Rows } from '../columns/rows.js';
import { columnOf } from '../columns/titles.js';
import { isAboutOther } from '../columns/url-columns.js';
import { checkEntry, isRecord } from '../entry.js';
import { IDS_HINT, needsBase } from '../format.js';
import type { ListContext } from '../list-context.js';
import { hasLocation, isLocation } from '../locations.js';
import { most, preferring, SampleGauge } from '../sample.js';
import { quoted, urlIn } from '../url.js';
import { findCollections } from './collections.js';
import { type Flat, flatten, KEY } from './members.js';
import { EACH, membersAt, type Path, type Placed, scopeOf } from './paths.js';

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
  #paths: Path[] | undefined;
  /** The key by which most records locate their files. */
  #link: Profile | undefined;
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
    if (this.#paths) return this.#entriesOf(top, this.#paths);
    this.#held.push(top);
    return this.#gauge.add(top.text.length) ? this.flush() : [];
  }

  *flush(): Generator<Entry> {
    const held = this.#held.splice(0);
    if (held.length === 0) return;
    if (held.length > 2 && held.every(({ value }) => value === undefined))
      throw invalidInput(`The list starts like JSON on line ${held[0]?.line}, but is not valid JSON.`, JSON_HINT);
    const values = held
      .map(({ value }) => value)
      .filter((value) => value !== undefined && !isMarked(value) && !isFromLock(value));
    const { paths, link } = findCollections(values, this.#context);
    if (paths[0]?.length === 0 && values.length === held.length) this.#assertLocations(held);
    [this.#paths, this.#link] = [paths, link];
    this.#sample(values, paths);
    const samples = [...this.#samples];
    const total = samples.reduce((sum, [, rows]) => sum + rows.length, 0);
    const located = preferring(samples, ([, rows]) => rows.flat().some((value) => isLocation(textOf(value))));
    this.#usualShape = located.find(([, rows]) => rows.length * 2 > total)?.[0];
    for (const top of held) yield* this.#entriesOf(top, paths);
  }

  #sample(values: unknown[], paths: Path[]): void {
    let count = 0;
    for (const top of values)
      for (const [{ value, key }, , lacks] of membersAt({ value: top }, paths, this.#context)) {
        if (count++ === SAMPLED * 10) return;
        const flat = flatten(value, key);
        const sample = this.#samples.get(shapeOf(flat)) ?? [];
        if (!lacks && sample.length < SAMPLED) this.#samples.set(shapeOf(flat), [...sample, flat.values]);
      }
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
    if (typeof value === 'number' || (typeof value === 'string' && most(held, (top) => isPath(String(top.value)))))
      throw needsBase(quoted(String(value)));
    const { titles, values } = flatten(value);
    if (titles.some((title) => columnOf(title).field === 'url') || values.some((field) => isPath(textOf(field))))
      return;
    throw invalidInput(`The list has no URL, on line ${line} or after it.`, IDS_HINT);
  }

  #entriesOf(top: TopValue, paths: Path[]): Iterable<Entry> {
    const { value, text, line } = top;
    if (value === undefined) return [notJson(text, line)];
    if (isMarked(value)) return [markedUnreadable(value, line)];
    if (isFromLock(value)) return [this.#context.check({ ...value, line })];
    // An entry in the standard form may stand among documents.
    const isOwn =
      paths[0]?.length === 0 ||
      typeof value !== 'object' ||
      (isRecord(value) && 'url' in value && !paths.some(([step = EACH]) => step === EACH || step in value));
    return isOwn ? this.#entriesOfMember([{ value }, []], line) : this.#entriesBelow(top, paths);
  }

  *#entriesBelow({ value, text, line }: TopValue, paths: Path[]): Generator<Entry> {
    const lineOf = lineFinder(text, line);
    for (const placed of membersAt({ value }, paths, this.#context))
      for (const entry of this.#entriesOfMember(placed, line)) yield { ...entry, line: lineOf(entry.url) };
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
      new Rows({ titles, innerFrom, scope, link: this.#link }, this.#samples.get(shape) ?? [], this.#context);
    this.#shapes.set(scope + shape, rows);
    this.#last = { scope, titles, rows };
    return rows;
  }

  #entriesOfMember([{ value, key, isLoose }, path, lacks]: Placed, line: number): Entry[] {
    const context = this.#context;
    const scope = scopeOf(path);
    const title = this.#link?.title === KEY ? '' : (this.#link?.title ?? '');
    if (key === undefined && (typeof value !== 'object' || value === null)) {
      // Beside the records of a map there may be a version, or a link to the manual.
      if (isLoose && title && !(isLocation(textOf(value)) && namesFile(textOf(value)))) return [];
      if (scope) context.explain(`URL from '${excerpt(scope, 60)}'`);
      return [{ ...context.check(context.locate(value)), line }];
    }
    const flat = flatten(value, key);
    if (lacks || (title && !textOf(flat.values[flat.titles.indexOf(title)]))) {
      // Where the others have a link that downloads, a link that names no file is of a page or a folder.
      const needsName = lacks !== undefined || (scope !== '' && hints(wordsOf(title), 'download'));
      const links = flat.titles.flatMap((own, at) => (isLocation(textOf(flat.values[at])) ? { own, at } : []));
      const isFile = ({ own, at }: (typeof links)[number]): boolean =>
        !isAboutOther({ words: wordsOf(own) }) && (!needsName || namesFile(textOf(flat.values[at])));
      if (!links.some(isFile)) {
        const mayBeOther = isLoose ? !describesFile(flat) : needsName && links.length > 0;
        if (mayBeOther && (lacks || !flat.titles.includes(title))) {
          context.skip(lacks ?? excerpt(title, 60));
          return [];
        }
        if (links.length > 0) return [{ url: '', line, error: invalidInput('The entry has no URL.') }];
      }
    }
    const rows = this.#rowsFor(flat, scope);
    try {
      return rows.entriesOf(flat.values, line);
    } catch (error) {
      // What would refuse a list of such records fails an odd one alone.
      if (!(error instanceof RangefetchError) || shapeOf(flat) === this.#usualShape) throw error;
      const url = urlIn(flat.values.map(textOf).join(' '));
      return [{ url, line, error: url || this.#context.choices ? error : invalidInput('The entry has no URL.') }];
    }
  }
}

/** Whether a record has a hash, a size or a file's name of its own. A package may be called `three.js`. */
function describesFile({ titles, values, innerFrom }: Flat): boolean {
  return titles.slice(0, innerFrom).some((title, at) => {
    const { field } = columnOf(title);
    const text = textOf(values[at]);
    if (field === 'checksums' || field === 'size') return text !== '';
    return (title === KEY || (field === 'name' && !titles.includes('version'))) && isPath(text);
  });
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

/** Whether it is an archive of a lock, as a list of failures has it. */
function isFromLock(value: unknown): value is object {
  return isRecord(value) && isRecord(value.extract) && ['url', 'output', 'checksum'].every((key) => key in value);
}

function markedUnreadable(fields: { unreadable: string }, line: number): Entry {
  const hint = 'Mend it in its first list. Or complete it here, checksum included, and remove its "unreadable" key.';
  return checkEntry({ ...fields, line, error: invalidInput(excerpt(fields.unreadable, 500), hint) });
}

function notJson(text: string, line: number): Entry {
  return { url: urlIn(text), line, error: invalidInput('The entry is not valid JSON.', JSON_HINT) };
}
