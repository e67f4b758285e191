import { hash } from 'node:crypto';
import { Readable } from 'node:stream';
import { expect } from 'vitest';
import { readList } from '../../src/lists/read-list.js';

export const A = 'http://example.org/a';
export const B = 'https://example.org/b';
export const SHA = 'ab'.repeat(32);
export const MD5 = 'cd'.repeat(16);

/** The entries, with each error as its message, and the warnings. */
export async function readAll(source, options = {}) {
  const entries = [];
  const warnings = [];
  for await (const { error, ...entry } of readList(source, {
    ...options,
    onNotice: ({ message }) => warnings.push(message),
  })) {
    entries.push(error ? { ...entry, error: error.message } : entry);
  }
  return { entries, warnings };
}

export const read = (...lines) => readAll(Readable.from([lines.join('\n')]));
export const entriesOf = async (...lines) => (await read(...lines)).entries;
export const readWith = (options, ...lines) => readAll(Readable.from([lines.join('\n')]), options);

export const E = 'https://example.org';
export const md5 = (text) => hash('md5', text);
export const sha256 = (text) => hash('sha256', text);

/** Each entry on one line: its URL below `E`, and whichever of its other fields it has. */
export const brief = ({ entries }) =>
  entries.map(({ url, output, checksum, size, mirrors, error }) =>
    [url.replace(E, ''), output, checksum, size, mirrors, error].filter((field) => field !== undefined).join(' '),
  );
export const briefOf = async (...lines) => brief(await read(...lines));

export const failure = (line, reason) => expect.objectContaining({ line, error: expect.stringMatching(reason) });
