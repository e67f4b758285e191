import { MOST_COLUMNS } from '../columns/rows.js';

const manyKeys = new WeakMap<object, string[]>();

/** The keys of a parsed object. V8 sorts all of them for each call, which takes seconds for a map of a million. */
export function keysOf(object: object): readonly string[] {
  const keys = manyKeys.get(object) ?? Object.keys(object);
  if (keys.length > MOST_COLUMNS) manyKeys.set(object, keys);
  return keys;
}

/** The keys of an object that is read as a record. One too many is enough for it to be refused. */
export function titlesOf(record: object): string[] {
  return keysOf(record).slice(0, MOST_COLUMNS + 1);
}

export function fieldsOf(record: Record<string, unknown>): [string, unknown][] {
  return titlesOf(record).map((title) => [title, record[title]]);
}
