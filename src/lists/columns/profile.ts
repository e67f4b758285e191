import { invalidInput } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import type { ListContext } from '../list-context.js';
import { isLocation, isUsable, locationsIn, rankOf } from '../locations.js';
import { highest } from '../sample.js';
import { quoted } from '../url.js';
import type { ChosenField } from './choices.js';
import { hints, stemOf, wordsOf } from './hints.js';
import { isBlank } from './looks.js';
import { type Column, columnOf, plainTitle } from './titles.js';

const JUDGED_ITEMS = 100;

/** The titles of a table's columns or of a record's keys. A title is `''` where there is no header. */
export interface Heading {
  titles: readonly string[];
  /** From which index on the titles are paths into inner objects, as in `links.self`. */
  innerFrom?: number;
  /** The path of the records in their JSON document, if they are not at its top. */
  scope?: string;
  /** The column in which other records of the list have their URLs or paths. What stands there is meant as one. */
  link?: Profile;
}

/** One column of a sample. */
export interface Profile {
  at: number;
  title: string;
  /** Its title with the path to it, or its number. This is what `--columns` takes. */
  address: string;
  words: string[];
  /** The words that say which of a row's files it is about. */
  stem: string[];
  /** What its title stands for, if that is one of the standard ones. */
  standard: Column;
  /** By row, with `''` for no value. */
  values: string[];
  filled: string[];
  /** The first location in each row's cell, if it is a column of locations. */
  locations: string[] | undefined;
  /** Whether it is the heading's `link`. */
  isLink: boolean;
  /** Whether a request could be made for any of its values, and the `rankOf` each. */
  isUsable: boolean;
  ranks: number[];
}

export function profilesOf(heading: Heading, rows: readonly (readonly unknown[])[], context: ListContext): Profile[] {
  const { base, sources } = context;
  const { titles, innerFrom = titles.length, scope, link } = heading;
  return titles.map((title, at) => {
    const values = rows.map((row) => textOf(row[at]));
    const words = wordsOf(title);
    const filled = values.filter(Boolean);
    const isLink = title !== '' && title === link?.title && link.isUsable && filled.length > 0;
    const count = filled.filter((value) => isLocation(value, base)).length;
    // Under a title that promises URLs, bad ones are to fail their rows, and not to cost the list its column.
    const isPromised = !base && count > 0 && (hints(words, 'url') || count * 2 === filled.length);
    const holdsLocations = (isLink && link.locations) || isPromised || count * 2 > filled.length;
    return {
      at,
      title,
      address: [scope, title || (scope && titles.length === 1 ? '' : at + 1)].filter(Boolean).join('.'),
      words,
      stem: stemOf(words),
      standard: at < innerFrom ? columnOf(title) : { title, rank: 0 },
      values,
      filled,
      locations: holdsLocations ? values.map((value) => locationsIn(value)[0] ?? '') : undefined,
      isLink,
      isUsable: isLink || filled.some((value) => isUsable(value, sources)),
      ranks: filled.map((value) => rankOf(value, sources)),
    };
  });
}

/** What a value is judged by. Of an array, that is its first items. */
export function textOf(value: unknown): string {
  if (typeof value === 'string') return isBlank(value) ? '' : value.trim();
  if (Array.isArray(value))
    return value
      .slice(0, JUDGED_ITEMS)
      .map((item) => (typeof item === 'object' ? '{}' : String(item)))
      .join(';');
  if (value === undefined || value === null) return '';
  return typeof value === 'object' ? '{}' : String(value);
}

export function labelOf({ title, address, at }: Profile): string {
  return title || address !== String(at + 1) ? `'${excerpt(address, 60)}'` : `column ${address}`;
}

/** Whether it has one value throughout, in at least `rows` rows. */
export function isConstant({ filled }: Profile, rows = 3): boolean {
  return filled.length >= rows && new Set(filled).size === 1;
}

/** The rows in which both columns have a value, with those values. */
export function sharedRows(one: Profile, other: Profile): [one: string, other: string, row: number][] {
  return one.values.flatMap((value, row) => (value && other.values[row] ? [[value, other.values[row], row]] : []));
}

/** In how many rows both columns have a value, and these differ. */
export function disagreements(one: Profile, other: Profile, differ = (a: string, b: string) => a !== b): number {
  return sharedRows(one, other).filter(([a, b]) => differ(a, b)).length;
}

/** The refusal of a list that can be read in two ways. */
export function rivals(field: ChosenField, one: Profile, other: Profile): Error {
  const what = { url: 'URL', output: 'name', checksum: 'hash', size: 'size' }[field];
  return invalidInput(
    `Either ${labelOf(one)} or ${labelOf(other)} could be the file's ${what}.`,
    `Say which, with ${flagFor(field, one)} or ${flagFor(field, other)}${field === 'url' ? '' : ` (or ${field}= for neither)`}`,
  );
}

/** What to type to choose the column. */
export function flagFor(field: ChosenField, { address }: Profile): string {
  const choice = `${field}=${excerpt(address, 200)}`;
  return `--columns ${/^[\w=.-]+$/.test(choice) ? choice : `'${choice.replaceAll("'", '')}'`}`;
}

/** How well a column answers to what the user wrote: not at all (0), by number, by its path's end, or in full. */
export function matchOf({ address, title, at }: Profile, choice: string): number {
  if (title === choice || address === choice) return 4;
  if (plainTitle(choice) && title && [title, address].some((name) => plainTitle(name) === plainTitle(choice))) return 3;
  if (address.endsWith(`.${choice}`)) return 2;
  return Number(choice === String(at + 1));
}

export function chosenColumn(profiles: readonly Profile[], choice: string): Profile {
  const [found] = highest(profiles, (profile) => matchOf(profile, choice));
  if (found && matchOf(found, choice) > 0) return found;
  const known = profiles.some(({ title }) => title)
    ? `It has ${profiles.slice(0, 30).map(labelOf).join(', ')}.`
    : `It has no header, so its columns go by number, from 1 to ${profiles.length}.`;
  throw invalidInput(`The list has no column ${quoted(choice)}.`, known);
}
