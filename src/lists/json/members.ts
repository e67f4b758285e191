import { HINTS, hints, wordsOf } from '../columns/hints.js';
import { isAlgorithm, isPath } from '../columns/looks.js';
import { textOf } from '../columns/profile.js';
import { MOST_COLUMNS } from '../columns/rows.js';
import { columnOf } from '../columns/titles.js';
import { isRecord } from '../entry.js';
import { isLocation } from '../locations.js';
import { most } from '../sample.js';
import { fieldsOf, keysOf, titlesOf } from './keys.js';

const DEEPEST_KEY = 6;
const MOST_KEYS = 1000;
/** The title for the name under which a map holds a member. */
export const KEY = '(key)';
/** No field is named like a path or a version. */
const DATA_KEY = /\/|.@|^v?\d/;
/** An object with more members than this is hardly a record whose fields happen to be alike. */
const FEW = 7;
const ROLES = ['download', 'page'] as const;

export interface Member {
  value: unknown;
  /** Its name in a map. */
  key?: string;
  /** Whether it lies where things other than files may lie too: in a map, or around other members. */
  isLoose?: boolean;
}

/** A record as a table's row. Inner objects give titles such as `links.self`, which follow the record's own. */
export interface Flat {
  titles: string[];
  values: unknown[];
  innerFrom: number;
}

export function flatten(member: unknown, key?: string): Flat {
  // The records of a huge list are mostly flat already.
  if (key === undefined && isRecord(member)) {
    const titles = titlesOf(member);
    const values = titles.map((title) => member[title]);
    if (values.every((value) => typeof value !== 'object' || value === null))
      return { titles, values, innerFrom: values.length };
  }
  const own = ownFields(member, key);
  const inner: [string, unknown][] = [];
  const fields = own.filter(([title, value]) => {
    const parts = partsOf(title, value, true);
    if (parts) addInner(inner, title, parts, 1);
    return !parts;
  });
  const all = [...fields, ...inner];
  return { titles: all.map(([title]) => title), values: all.map(([, value]) => value), innerFrom: fields.length };
}

/** Whether the keys of an object are data, as in `{"a.bin": {…}, "b.bin": {…}}`, rather than the names of fields. */
export function isMap(object: Record<string, unknown>): boolean {
  const keys = firstKeys(object);
  const plain = keys.filter((key) => typeof object[key] !== 'object');
  if (keys.length === 0 || plain.some((key) => !isLocation(key) && columnOf(key).field)) return false;
  if (keys.every(isName)) return true;
  if (plain.length === keys.length) {
    const others = keys.filter((key) => !isLocation(textOf(object[key])));
    return most(keys, isName) ? others.length * 2 < keys.length : keys.length > 20 && others.length * 10 < keys.length;
  }
  if (keys.some((key) => columnOf(key).field === 'checksums' && Array.isArray(object[key]))) return false;
  if (plain.length === 0 && keys.filter((key) => DATA_KEY.test(key)).length * 2 >= keys.length) return true;
  if (keys.length <= FEW && keys.some((key) => HINTS.files.test(key))) return false;
  const shapes = keys.map((key) => shapeOf(object[key])).filter(({ length }) => length > 0);
  // A version or a date may stand beside the members.
  if (
    plain.length > 0 ? keys.filter((key) => isRecord(object[key])).length <= Math.max(2, plain.length) : keys.length < 2
  )
    return false;
  // Optional keys make the shapes differ, so they are compared by the keys that most of them have.
  const common = [...new Set(shapes.flat())].filter((key) => most(shapes, (shape) => shape.includes(key)));
  const akin = shapes.filter(({ length }) => common.length * 2 > length);
  if (common.length > 0 && (shapes.length > FEW || akin.length * 2 >= shapes.length)) return true;
  // A link in common is enough, unless the keys give the members different roles, as `source` and `dist` do.
  const isLink = (field: string): boolean => most(keys, (key) => isLocation(textOf(Object(object[key])[field])));
  return common.some(isLink) && !keys.some((key) => ROLES.some((role) => hints(wordsOf(key), role)));
}

/** Whether the keys of a map tell of its files. One `socket.io` among the names of packages is no file's name. */
export function hasTellingKeys(map: Record<string, unknown>): boolean {
  return most(firstKeys(map), isName);
}

function firstKeys(object: object): string[] {
  return keysOf(object).slice(0, 50);
}

function isName(key: string): boolean {
  return isPath(key) || isLocation(key);
}

function shapeOf(value: unknown): string[] {
  if (isRecord(value)) return firstKeys(value);
  if (!Array.isArray(value) || value.length === 0) return [];
  return isRecord(value[0]) ? firstKeys(value[0]).map((key) => `[${key}`) : [`[${typeof value[0]}`];
}

function ownFields(member: unknown, key: string | undefined): [string, unknown][] {
  const named: [string, unknown][] = key === undefined ? [] : [[KEY, key]];
  if (isRecord(member)) return [...named, ...fieldsOf(member).map(withPlaces)];
  // One item too many is enough for the row to be refused.
  const items = Array.isArray(member) ? member.slice(0, MOST_COLUMNS + 1) : [member];
  return [...named, ...items.map((value): [string, unknown] => ['', value])];
}

/** Reads `"locations": [{"region": …, "link": …}, …]` as the links alone, since the record tells the rest. */
function withPlaces(field: [string, unknown]): [string, unknown] {
  const [title, value] = field;
  if (!Array.isArray(value) || !value.every(isRecord) || !hints(wordsOf(title), 'places')) return field;
  const textsIn = (item: unknown): unknown[] => (isRecord(item) ? Object.values(item) : [item]);
  const links = value
    .flatMap(textsIn)
    .flatMap(textsIn)
    .filter((text) => typeof text === 'string' && isLocation(text));
  return links.length > 0 ? [title, links] : field;
}

function addInner(inner: [string, unknown][], path: string, parts: [string, unknown][], depth: number): void {
  for (const [key, value] of parts) {
    if (inner.length >= MOST_KEYS) return;
    const deeper = depth < DEEPEST_KEY && partsOf(key, value, false);
    if (deeper) addInner(inner, `${path}.${key}`, deeper, depth + 1);
    else inner.push([`${path}.${key}`, value]);
  }
}

/** The fields of a value that tells more about its record, or nothing if it is to stay whole. */
function partsOf(title: string, value: unknown, isOwn: boolean): [string, unknown][] | undefined {
  if (typeof value !== 'object' || value === null) return undefined;
  // The names of packages would give each record of a lock file keys of its own.
  if (isOwn && /^headers?$|^requires$|dependencies(?:meta)?$/i.test(title)) return undefined;
  const items: unknown[] = Array.isArray(value) ? value : [value];
  const pairs = items.slice(0, 20).map((item) => (isRecord(item) ? labelled(item, title) : undefined));
  if (
    pairs.length > 0 &&
    pairs.every((pair) => pair !== undefined) &&
    new Set(pairs.map(([label]) => label)).size === items.length
  )
    return pairs;
  return isRecord(value) && !isMap(value) ? fieldsOf(value) : undefined;
}

/** Reads `{"type": "MD5", "value": …}` and `{"rel": "enclosure", "href": …}` as one field each. */
function labelled(item: Record<string, unknown>, title: string): [string, unknown] | undefined {
  if (typeof item.rel === 'string' && typeof item.href === 'string') return [wordsOf(item.rel).at(-1) ?? '', item.href];
  if (keysOf(item).length !== 2) return undefined;
  const texts = Object.values(item);
  if (!texts.every((text) => typeof text === 'string')) return undefined;
  const [label = '', digest = ''] = texts.toSorted((one, other) => one.length - other.length);
  const isHash = isAlgorithm(label) || (hints(wordsOf(title), 'hash') && /^[a-z][\w-]{2,11}$/i.test(label));
  return isHash && !isLocation(digest) ? [label, digest] : undefined;
}
