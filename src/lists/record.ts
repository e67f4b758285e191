import { asRangefetchError } from '../errors.js';
import { checksumOf, formatChecksum, parseChecksum, strongest } from '../integrity/checksum.js';
import type { Entry } from '../results.js';
import { type Column, type Field, plainTitle, rivalColumns, type SingleField } from './columns.js';
import { checkEntry, isRecord } from './entry.js';
import { invalid, type Remarks } from './format.js';
import { quoted } from './url.js';

interface Cell {
  column: Column;
  value: unknown;
}

const NO_VALUE = /^\s*(?:[-–—?]+|#?n\/?a|nan|null|none|unknown|\\N)\s*$/i;
const GROUPED_DIGITS = /^\d{1,3}(?:([\s,.'’_])\d{3})(?:\1\d{3})*(?=(?:[.,]0{1,2})?$)|^\d+(?=(?:[.,]0{1,2})?$)/;
const ROUNDED_SIZE = /^\d[\d.,]*\s*(?:[kmgt]i?b?|e\+?\d+)$/i;

/** Makes an entry of values under titles: a table's row, a JSON object, or a URL with its aria2 options. */
export function entryFrom(
  columns: readonly Column[],
  values: readonly unknown[],
  line: number,
  remarks: Remarks,
): Entry {
  const cells: Partial<Record<Field, Cell[]>> = {};
  for (const [at, column] of columns.entries()) {
    const { field, title } = column;
    const value = values[at];
    if (value === undefined || value === null || value === '') continue;
    if (field !== 'url' && field !== 'name' && typeof value === 'string' && NO_VALUE.test(value)) continue;
    if (!field) {
      remarks.ignore(title);
      continue;
    }
    cells[field] ??= [];
    cells[field].push({ column, value });
  }

  const one = (field: SingleField): unknown => agreedValue(cells[field]);
  try {
    return checkEntry({
      url: one('url'),
      output: inFolder(one('folder'), outputOf(one('path'), one('name'))),
      checksum: cells.checksums && strongestOf(cells.checksums),
      size: sizeOf(one('size'), remarks),
      mirrors: cells.mirrors?.flatMap(({ value }) => (typeof value === 'string' ? urlsIn(value) : value)),
      headers: (cells.headers || cells.referer) && headersOf(cells.headers ?? [], one('referer')),
      line,
    });
  } catch (error) {
    const first = (field: Field): unknown => cells[field]?.[0]?.value;
    const output = first('name') ?? first('path');
    return checkEntry({
      url: first('url'),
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
  if (first && rival) throw rivalColumns(first.column, rival.column);
  return first?.value;
}

// Beside a name, a path is either the name's folder or the whole of it.
function outputOf(path: unknown, name: unknown): unknown {
  if (typeof path !== 'string' || typeof name !== 'string') return path ?? name;
  const last = path.split(/[\\/]/).at(-1) ?? '';
  if (last === name) return path;
  if (!hasExtension(last)) return inFolder(path, name);
  if (!hasExtension(name)) return path;
  throw invalid(`Both ${quoted(path)} and ${quoted(name)} could be the file's name.`, 'End a folder with a slash.');
}

function hasExtension(name: string): boolean {
  return /.\.[a-z][a-z\d]*$/i.test(name);
}

function inFolder(folder: unknown, name: unknown = ''): unknown {
  if (folder === undefined) return name;
  if (typeof folder !== 'string' || typeof name !== 'string') throw invalid('The folder and the name must be text.');
  return /[\\/]$/.test(folder) ? folder + name : `${folder}/${name}`;
}

function strongestOf(cells: readonly Cell[]): string | undefined {
  const checksums = cells.map(({ column, value }) => {
    if (typeof value !== 'string') throw invalid('The checksum must be text.');
    const label = /md5|sha\d+|blake2|b2sum/.exec(plainTitle(column.title))?.[0];
    const labelled = label && !/^(?:md5|sha|blake)/i.test(value) ? `${label}:${value}` : value;
    const checksum = (label && checksumOf(label, value, 'checksum')) || parseChecksum(labelled);
    if (!checksum) throw invalid(`${quoted(value)} is not a checksum.`, 'Write it as sha256:HEX.');
    return checksum;
  });
  const best = strongest(checksums);
  return best && formatChecksum(best);
}

// A size is whole, so `1,234` and `1.234` can only be groups of digits.
function sizeOf(value: unknown, remarks: Remarks): unknown {
  if (typeof value !== 'string') return value;
  const text = value.trim().replace(/(?<=\d) ?(?:b|bytes?)$/i, '');
  if (!ROUNDED_SIZE.test(text)) return GROUPED_DIGITS.exec(text)?.[0].replace(/\D/g, '') ?? text;
  remarks.ignore('rounded sizes');
  return undefined;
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
  if (typeof value !== 'string' || colon < 0) throw invalid('A header is not of the form "Name: value".');
  return [[value.slice(0, colon).trim(), value.slice(colon + 1).trim()]];
}
