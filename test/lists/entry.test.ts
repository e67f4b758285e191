import { expect, test } from 'vitest';
import { checkEntry, formatEntry } from '../../src/lists/entry.js';
import { A, B, entriesOf, failure, SHA } from './read.js';

test('normalises a URL or an entry', () => {
  expect(checkEntry(` ${A} b `)).toEqual({ url: `${A}%20b` });
  expect(checkEntry({ url: new URL(A), output: 'd\\a', checksum: SHA.toUpperCase(), size: null, line: 3 })).toEqual({
    url: A,
    output: 'd/a',
    checksum: `sha256:${SHA}`,
    line: 3,
  });
});

test.each([
  [null, /must be a URL or an object/],
  [{ url: 'file:///a' }, /http/],
  [{ url: `${A}\nb` }, /not a valid URL/],
  [{ url: A, output: 1 }, /output must be text/],
  [{ url: A, size: -1 }, /whole number/],
  [{ url: A, checksum: 'SHA256SUMS' }, /not a checksum/],
  [{ url: A, mirrors: B }, /array/],
  [{ url: A, headers: { a: 'b\r\nc: d' } }, /line break/],
  [{ url: A, headers: new Headers({ a: 'b' }) }, /object of values/],
])('reports what is wrong with %j', (value, reason) => {
  expect(checkEntry(value).error).toMatchObject({ code: 'INVALID_INPUT', message: expect.stringMatching(reason) });
});

test('keeps an earlier error', () => {
  const { error } = checkEntry('nonsense');
  expect(checkEntry({ url: A, size: -1, error }).error).toBe(error);
});

test('a formatted entry reads back the same', async () => {
  const entry = { url: A, output: '"é"', checksum: `sha256:${SHA}`, size: 0, mirrors: [B], headers: { Key: 'a: b' } };
  expect(await entriesOf(formatEntry({ ...entry, line: 9 }))).toEqual([{ ...entry, line: 1 }]);
});

test('an entry with a bad checksum still fails when it is fed back', async () => {
  const [entry] = await entriesOf('url,sha256', `${A},abc`);
  expect(await entriesOf(formatEntry(entry))).toEqual([failure(1, /not a checksum/)]);
});
