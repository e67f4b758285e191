import { asRangefetchError, invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import {
  algorithmNamed,
  type Checksum,
  checksumOf,
  formatChecksum,
  parseChecksum,
  strongest,
} from '../../integrity/checksum.js';
import { excerpt } from '../../text/printable.js';
import { isRecord } from '../entry.js';
import type { ListContext } from '../list-context.js';
import { isLocation } from '../locations.js';
import { quoted, quotedGist } from '../url.js';
import { bareHash, digitsOf, isBlank, isRoundedSize } from './looks.js';
import { algorithmIn, type Column, type Field } from './titles.js';

/** A value under its title. */
export interface Cell {
  column: Omit<Column, 'rank'>;
  value: unknown;
}

/** The cells of a format that has no titles, since it says itself what each value is. An empty array is no value. */
export function cellsFor(values: Partial<Record<Field, unknown>>): Cell[] {
  const cells: Cell[] = [];
  for (const field of Object.keys(values) as Field[]) {
    const value = values[field];
    if (!Array.isArray(value) || value.length > 0) cells.push({ column: { title: field, field }, value });
  }
  return cells;
}

/** Makes an entry of values under titles: a table's row, a JSON object, or a URL with its aria2 options. */
export function entryFrom(row: readonly Cell[], line: number, context: ListContext): Entry {
  const cells: Partial<Record<Field, Cell[]>> = {};
  for (const cell of row) {
    const { field, title } = cell.column;
    const { value } = cell;
    if (value === undefined || value === null || value === '') continue;
    if (field !== 'url' && field !== 'name' && typeof value === 'string' && isBlank(value)) continue;
    if (!field) {
      context.ignore(title);
      continue;
    }
    cells[field] ??= [];
    cells[field].push(cell);
  }

  const one = (field: Field): unknown => agreedValue(cells[field]);
  try {
    return context.check({
      url: located(one('url'), context),
      output: inFolder(one('folder'), outputOf(one('path'), nameOf(one('name'), context))),
      checksum: cells.checksums && strongestOf(cells.checksums, line, context),
      size: sizeOf(one('size'), context),
      mirrors: cells.mirrors
        ?.flatMap(({ value }) => (typeof value === 'string' ? urlsIn(value) : value))
        .map((url) => mirrorOf(url, context)),
      headers: (cells.headers || cells.referer) && headersOf(cells.headers ?? [], one('referer')),
      line,
    });
  } catch (error) {
    const first = (field: Field): unknown => cells[field]?.[0]?.value;
    const output = first('name') ?? first('path');
    return context.check({
      url: located(first('url'), context),
      output,
      checksum: first('checksums'),
      line,
      error: asRangefetchError(error),
    });
  }
}

function agreedValue(cells: readonly Cell[] | undefined): unknown {
  const first = cells?.[0];
  const rival = cells?.find(({ value }) => value !== first?.value);
  if (!first || !rival) return first?.value;
  const [one, other] = [first, rival].map(({ column }) => excerpt(column.title));
  throw invalidInput(`"${one}" and "${other}" disagree, and either could be meant.`, 'Say which with --columns.');
}

// The user may name files by their ids.
function nameOf(value: unknown, { choices }: ListContext): unknown {
  return choices?.output && Number.isSafeInteger(value) ? String(value) : value;
}

// Beside a name, a path is either the name's folder or the whole of it.
function outputOf(path: unknown, name: unknown): unknown {
  if (typeof path !== 'string' || typeof name !== 'string') return path ?? name;
  const last = path.split(/[\\/]/).at(-1) ?? '';
  if (last === name) return path;
  if (!hasExtension(last)) return inFolder(path, name);
  if (!hasExtension(name)) return path;
  throw invalidInput(
    `Both ${quoted(path)} and ${quoted(name)} could be the file's name.`,
    'End a folder with a slash.',
  );
}

function hasExtension(name: string): boolean {
  return /.\.[a-z][a-z\d]*$/i.test(name);
}

function inFolder(folder: unknown, name: unknown = ''): unknown {
  if (folder === undefined) return name;
  if (typeof folder !== 'string' || typeof name !== 'string')
    throw invalidInput('The folder and the name must be text.');
  return /[\\/]$/.test(folder) ? folder + name : `${folder}/${name}`;
}

function strongestOf(cells: readonly Cell[], line: number, context: ListContext): string | undefined {
  const good: Checksum[] = [];
  const bad: { cell: Cell; error: unknown }[] = [];
  // A bare `hash` may be of anything. Of equally strong hashes the first counts, so those that name their kind go first.
  const named = cells.filter(({ column }) => column.algorithm);
  const isVague = ({ column, value }: Cell): boolean => /hash$/i.test(column.title) && !/^\w+[:=-]/.test(String(value));
  const others = cells.filter((cell) => !cell.column.algorithm && !(named.length > 0 && isVague(cell)));
  for (const cell of [...named, ...others]) {
    try {
      good.push(checksumIn(cell));
    } catch (error) {
      bad.push({ cell, error });
    }
  }
  const best = strongest(good);
  for (const { cell, error } of bad) {
    if (!best || !isWeaker(cell, best)) throw error;
    const fault = asRangefetchError(error).message;
    context.warn(`Line ${line} has a malformed hash, so only its ${best.algorithm} is used. ${fault}`, 'weak hash');
  }
  return best && formatChecksum(best);
}

function checksumIn({ column: { algorithm }, value }: Cell): Checksum {
  if (typeof value !== 'string') throw invalidInput('The checksum must be text.');
  const checksum =
    (algorithm && checksumOf(algorithm, value, 'checksum')) ||
    parseChecksum(algorithm && !/^(?:md5|sha|blake)/i.test(value) ? `${algorithm}:${value}` : bareHash(value));
  if (!checksum) throw invalidInput(`${quotedGist(value, 'The value')} is not a checksum.`, 'Write it as sha256:HEX.');
  return checksum;
}

/** Whether a malformed hash was meant as one of a weaker algorithm than `good`. */
function isWeaker({ column, value }: Cell, good: Checksum): boolean {
  const label = column.algorithm ?? algorithmIn(String(value).slice(0, 10));
  const algorithm = label && algorithmNamed(label);
  if (!algorithm) return String(value).length < good.hex.length - 8;
  return strongest([{ algorithm }, good]) === good;
}

function sizeOf(value: unknown, context: ListContext): unknown {
  if (typeof value !== 'string') return value;
  if (!isRoundedSize(value)) return digitsOf(value) ?? value.trim();
  context.ignore('rounded sizes');
  return undefined;
}

function located(url: unknown, context: ListContext): unknown {
  return typeof url === 'string' && isBlank(url) ? url : context.locate(url);
}

// A mirror's cell that holds a word must not pass for a relative path.
function mirrorOf(url: unknown, context: ListContext): unknown {
  return typeof url === 'string' && isLocation(url, context.base) ? context.locate(url) : url;
}

function urlsIn(text: string): string[] {
  return text.trim().split(/(?<![\s,;|])[\s,;|]+(?=[a-z]+:\/\/)/i);
}

/** Takes objects, and `Name: value` lines alone or in arrays. */
function headersOf(cells: readonly Cell[], referer: unknown): Record<string, unknown> {
  const pairs = cells.flatMap(({ value }) => value).flatMap(headerPairs);
  if (referer !== undefined) pairs.push(['referer', referer]);
  const headers = new Map<string, [string, unknown]>();
  for (const [name, value] of pairs) {
    const key = name.toLowerCase();
    const held = key === 'referer' ? undefined : headers.get(key);
    headers.set(key, held ? [held[0], [held[1], value].join(key === 'cookie' ? '; ' : ', ')] : [name, value]);
  }
  return Object.fromEntries(headers.values());
}

function headerPairs(value: unknown): [string, unknown][] {
  if (isRecord(value)) return Object.entries(value);
  const colon = typeof value === 'string' ? value.indexOf(':') : -1;
  if (typeof value !== 'string' || colon < 0) throw invalidInput('A header is not of the form "Name: value".');
  return [[value.slice(0, colon).trim(), value.slice(colon + 1).trim()]];
}
