import { invalidInput, type RangefetchError } from '../api/errors.js';
import type { Entry } from '../api/results.js';
import { formatSize, MiB } from '../text/units.js';

export const MAX_ENTRY_LENGTH = MiB;
/** For what cannot be taken line by line: one JSON value, and a document that is one line. */
export const MAX_DOCUMENT_LENGTH = 32 * MiB;

export const ANY_SIZE_HINT = 'A list with one entry per line may be any size.';
export const IDS_HINT = 'If it has paths or ids, give --base URL and --columns url=COLUMN.';

export interface Line {
  text: string;
  /** Counted from 1. */
  number: number;
}

/** Turns the lines of one format into entries. */
export interface Format {
  readonly longestLine: number;
  /** Returns the entries that this line completes. */
  read(line: Line): Iterable<Entry>;
  /** Returns what should not wait for a source that has gone quiet. */
  idle?(): Iterable<Entry>;
  /** Returns the whole entries that are held back, when the list breaks off. */
  flush?(): Iterable<Entry>;
  end(): Iterable<Entry>;
}

/** `forIds` is the flag that chooses a column of ids, if the list has one. */
export function needsBase(example: string, forIds?: string): RangefetchError {
  return invalidInput(
    `${example} is a relative path, and the list gives no URL for it.`,
    forIds
      ? `If the URLs end in the ids, give --base URL ${forIds}. If they end in the names, give only --base URL.`
      : 'Give the URL of the folder that the paths are in with --base.',
  );
}

export function tooLong(what: string, limit: number): RangefetchError {
  return invalidInput(`${what} is over the limit of ${formatSize(limit)}.`, ANY_SIZE_HINT);
}

/** Markdown's code fences count too, since they come along when a list is pasted. */
export function isComment(text: string): boolean {
  return /^\s*(?:#|```\w*\s*$|\/\/(?:\s|https?:|$))/.test(text);
}

/** Comments but for `#` as the title of a column of row numbers, and `#12` in that column. */
export function isRemark(text: string): boolean {
  return isComment(text) && !/^#[,;\t]|^#\d.*:\/\//.test(text);
}

/** Trims text, and takes off a pair of quotes. */
export function unquoted(text: string): string {
  const trimmed = text.trim();
  return /^(?:".*"|'.*'|[“„].*[”“]|‘.*’)$/s.test(trimmed) ? trimmed.slice(1, -1).trim() : trimmed;
}
