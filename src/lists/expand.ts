import { asRangefetchError, invalidInput } from '../api/errors.js';
import type { Entries, Entry, EntryInput } from '../api/results.js';
import { expand, isPattern } from '../url/patterns.js';
import type { Chunk } from './list-lines.js';

/** Stands for a comma between braces while a list is read, where it would pass for the end of a column. */
const HIDDEN_COMMA = '~comma~';
const WORD = /[^\s"']+/g;

export async function* hidingCommas(chunks: AsyncIterable<Chunk>): AsyncGenerator<Chunk> {
  for await (const chunk of chunks)
    yield Array.isArray(chunk) ? chunk.map((line) => ({ ...line, text: line.text.replace(WORD, hideCommas) })) : chunk;
}

function hideCommas(word: string): string {
  let depth = 0;
  // A brace that a quote or a space parts from its end is JSON's.
  const end = word.lastIndexOf('}');
  return word.replace(/[{},]/g, (sign, at: number) => {
    if (sign === ',') return depth > 0 && at < end ? HIDDEN_COMMA : sign;
    depth = Math.max(0, depth + (sign === '{' ? 1 : -1));
    return sign;
  });
}

/** The entries that one stands for. */
export function* expandEntry(listed: Entry): Generator<Entry> {
  const show = (text: string): string => text.replaceAll(HIDDEN_COMMA, ',');
  const entry = { ...listed, url: show(listed.url) };
  if (entry.output) entry.output = show(entry.output);
  const { url, output = '/', checksum, size, mirrors, error } = entry;
  if (error || !isPattern(url)) return yield entry;
  try {
    if (!output.endsWith('/') || checksum || size !== undefined || mirrors?.length)
      throw invalidInput('A pattern stands for several files, so it can have no name, checksum, size or mirror.');
    for (const each of expand(url)) yield { ...entry, url: each };
  } catch (fault) {
    yield { ...entry, error: asRangefetchError(fault) };
  }
}

export async function* expandAll(entries: Entries): AsyncGenerator<EntryInput> {
  for await (const listed of entries) {
    const entry = (typeof listed === 'string' ? { url: listed } : listed) as Entry;
    if (typeof entry?.url === 'string' && isPattern(entry.url)) yield* expandEntry(entry);
    else yield listed;
  }
}
