import { Readable } from 'node:stream';
import { expect } from 'vitest';
import { readList } from '../../src/lists/read-list.js';

export const A = 'http://example.org/a';
export const B = 'https://example.org/b';
export const SHA = 'ab'.repeat(32);
export const MD5 = 'cd'.repeat(16);

/** The entries, with each error as its message, and the warnings. */
export async function readAll(source) {
  const entries = [];
  const warnings = [];
  for await (const { error, ...entry } of readList(source, { onNotice: ({ message }) => warnings.push(message) })) {
    entries.push(error ? { ...entry, error: error.message } : entry);
  }
  return { entries, warnings };
}

export const read = (...lines) => readAll(Readable.from([lines.join('\n')]));
export const entriesOf = async (...lines) => (await read(...lines)).entries;
export const failure = (line, reason) => expect.objectContaining({ line, error: expect.stringMatching(reason) });
