import { asRangefetchError, invalidInput, RangefetchError } from '../api/errors.js';
import type { HeaderValues } from '../api/options.js';
import type { Entry } from '../api/results.js';
import type { Sources } from '../api/source.js';
import { formatChecksum, parseChecksum } from '../integrity/checksum.js';
import { checksumAmong } from '../integrity/checksum-keys.js';
import { checkUrl, gistOf, quoted, quotedGist } from './url.js';

type Fields = Partial<Record<keyof Entry, unknown>>;

const NUMBER_HINT = 'A number serves as an id with --base. One of over 15 digits must stand in quotes.';
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/** Validates and normalises an entry or a URL. A bad one comes back with `error` set. */
export function checkEntry(value: unknown, sources?: Sources): Entry {
  if (typeof value === 'string' || value instanceof URL) return checkEntry({ url: value }, sources);
  if (!isRecord(value)) return { url: '', error: invalidInput('An entry must be a URL or an object with a "url".') };

  const fields: Fields = value;
  const entry: Entry = { url: '' };
  let error = fields.error instanceof RangefetchError ? fields.error : undefined;
  const take = <Name extends keyof Entry>(
    name: Name,
    check: (given: unknown) => Entry[Name],
    given = fields[name],
  ): void => {
    if (given === undefined || given === null || given === '') return;
    try {
      entry[name] = check(given);
    } catch (fault) {
      error ??= asRangefetchError(fault);
    }
  };
  if (typeof fields.line === 'number') entry.line = fields.line;
  try {
    entry.url = urlOf(fields.url ?? '', sources);
  } catch (fault) {
    entry.url = typeof fields.url === 'string' ? gistOf(fields.url) : '';
    // A stray line in a table falls into its columns, and any piece of it may be a password.
    const cells = entry.line === undefined ? [] : [fields.output, fields.checksum];
    if (cells.some((text) => typeof text === 'string' && gistOf(text) !== text))
      return { ...entry, error: asRangefetchError(fault) };
    error ??= asRangefetchError(fault);
  }
  // Kept even if it is bad, so that it can be mended in a list of failures.
  take('checksum', (given) => textOf(given, 'checksum'));
  take('output', outputOf);
  try {
    take('checksum', checksumOf, checksumAmong(fields));
  } catch (fault) {
    error ??= asRangefetchError(fault);
  }
  take('size', sizeOf);
  take('mirrors', (given) => mirrorsOf(given, sources));
  take('headers', headersOf);
  take('extract', extractOf);
  if (typeof fields.etag === 'string') entry.etag = fields.etag;
  if (error) entry.error = error;
  return entry;
}

/**
 * One line of JSON, without a line break, that `readList` reads back as the same entry. One that could not be read may
 * have lost its checksum or its name, so it is marked to fail again.
 */
export function formatEntry({ url, output, checksum, size, mirrors, headers, extract, error }: Entry): string {
  return JSON.stringify({ url, output, checksum, size, mirrors, headers, extract, unreadable: error?.message });
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function textOf(given: unknown, name: string): string {
  if (typeof given === 'string') return given;
  throw invalidInput(
    `The ${name} must be text.`,
    name === 'URL' && typeof given === 'number' ? NUMBER_HINT : undefined,
  );
}

function urlOf(given: unknown, sources: Sources | undefined): string {
  return checkUrl(given instanceof URL ? given.href : textOf(given, 'URL'), sources);
}

function outputOf(given: unknown): string | undefined {
  const output = textOf(given, 'output').trim();
  if (/\p{Cc}/u.test(output)) throw invalidInput(`The output ${quoted(output)} has a line break or control character.`);
  return output.replaceAll('\\', '/') || undefined;
}

function checksumOf(given: unknown): string {
  const text = textOf(given, 'checksum');
  const checksum = parseChecksum(text);
  if (!checksum) throw invalidInput(`${quotedGist(text, 'The value')} is not a checksum.`, 'Write it as sha256:HEX.');
  return formatChecksum(checksum);
}

function sizeOf(given: unknown): number {
  const size = typeof given === 'string' && /^\d+$/.test(given) ? Number(given) : given;
  if (typeof size === 'number' && Number.isSafeInteger(size) && size >= 0) return size;
  const shown = typeof given === 'object' ? '' : quotedGist(String(given), '');
  throw invalidInput(`The size must be a whole number of bytes${shown && `, not ${shown}`}.`);
}

/** Its fields are checked with the other options, when the entry is fetched. */
function extractOf(given: unknown): Entry['extract'] {
  if (isRecord(given)) return given;
  throw invalidInput('"extract" must be an object of options, which may be empty.');
}

function mirrorsOf(given: unknown, sources: Sources | undefined): string[] {
  if (Array.isArray(given)) return given.map((url) => urlOf(url, sources));
  throw invalidInput('The mirrors must be an array of URLs.');
}

// Neither half of a bad header is quoted: a secret may be in either.
function headersOf(given: unknown): HeaderValues {
  if (!isRecord(given) || Symbol.iterator in given)
    throw invalidInput('The headers must be an object of values by name.');
  const pairs = Object.entries(given).map(([name, value]) => {
    if (!HEADER_NAME.test(name)) throw invalidInput('A header has no valid name.', 'Write it as "Name: value".');
    const text = typeof value === 'number' ? String(value) : textOf(value, `${name} header`);
    if (/(?!\t)\p{Cc}/u.test(text)) throw invalidInput(`The ${name} header has a line break or control character.`);
    return [name, text];
  });
  return Object.fromEntries(pairs);
}
