import { hints, wordsOf } from '../columns/hints.js';
import { isAlgorithm, isPath } from '../columns/looks.js';
import { columnOf } from '../columns/titles.js';
import { isRecord } from '../entry.js';
import { isLocation } from '../locations.js';
import { most } from '../sample.js';

const DEEPEST_KEY = 6;
const MOST_KEYS = 1000;
/** The title for the name under which a map holds a member. */
const KEY = '(key)';

export interface Member {
  value: unknown;
  /** Its name in a map. */
  key?: string;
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
    const values = Object.values(member);
    if (values.every((value) => typeof value !== 'object' || value === null))
      return { titles: Object.keys(member), values, innerFrom: values.length };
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
  const pairs = Object.entries(object).slice(0, 50);
  const [[, first] = []] = pairs;
  if (first === undefined) return false;
  if (pairs.every(([key]) => isPath(key) || isLocation(key)))
    return pairs.every(([key]) => columnOf(key).field === undefined);
  if (typeof first === 'string')
    return pairs.length > 20 && pairs.every(([, value]) => typeof value === 'string' && isLocation(value));
  if (pairs.some(([key, value]) => columnOf(key).field === 'checksums' && !isRecord(value))) return false;
  const shapes = pairs.map(([, value]) => shapeOf(value));
  const model = shapes.find((shape) => shape?.length) ?? [];
  const isAlike = (shape: string[] | undefined): boolean =>
    shape !== undefined &&
    (shape.length === 0 ||
      shape.filter((key) => model.includes(key)).length * 2 > Math.max(shape.length, model.length));
  // Among many members, optional keys make the shapes differ.
  const areManyAlike =
    shapes.length > 7 && shapes.every(Boolean) && model.some((key) => most(shapes, (shape) => shape?.includes(key)));
  return pairs.length > 1 && model.length > 0 && (shapes.every(isAlike) || areManyAlike);
}

function shapeOf(value: unknown): string[] | undefined {
  if (isRecord(value)) return Object.keys(value).slice(0, 50);
  if (!Array.isArray(value)) return undefined;
  if (value.length === 0) return [];
  return isRecord(value[0])
    ? Object.keys(value[0])
        .slice(0, 50)
        .map((key) => `[${key}`)
    : [`[${typeof value[0]}`];
}

function ownFields(member: unknown, key: string | undefined): [string, unknown][] {
  const named: [string, unknown][] = key === undefined ? [] : [[KEY, key]];
  if (isRecord(member)) return [...named, ...Object.entries(member).map(withPlaces)];
  return [...named, ...(Array.isArray(member) ? member : [member]).map((value): [string, unknown] => ['', value])];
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
  if (isOwn && /^headers?$/i.test(title)) return undefined;
  const items: unknown[] = Array.isArray(value) ? value : [value];
  const pairs = items.slice(0, 20).map((item) => (isRecord(item) ? labelled(item, title) : undefined));
  if (
    pairs.length > 0 &&
    pairs.every((pair) => pair !== undefined) &&
    new Set(pairs.map(([label]) => label)).size === items.length
  )
    return pairs;
  return isRecord(value) && !isMap(value) ? Object.entries(value) : undefined;
}

/** Reads `{"type": "MD5", "value": …}` and `{"rel": "enclosure", "href": …}` as one field each. */
function labelled(item: Record<string, unknown>, title: string): [string, unknown] | undefined {
  if (typeof item.rel === 'string' && typeof item.href === 'string') return [wordsOf(item.rel).at(-1) ?? '', item.href];
  const texts = Object.values(item);
  if (texts.length !== 2 || !texts.every((text) => typeof text === 'string')) return undefined;
  const [label = '', digest = ''] = texts.toSorted((one, other) => one.length - other.length);
  const isHash = isAlgorithm(label) || (hints(wordsOf(title), 'hash') && /^[a-z][\w-]{2,11}$/i.test(label));
  return isHash && !isLocation(digest) ? [label, digest] : undefined;
}
