import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { checkEntry, formatEntry } from '../../src/lists/entry.js';
import { readList } from '../../src/lists/read-list.js';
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

test.each([
  ['a quote that is never closed', ['url,name,sha256', `${A},"a,${SHA}`], /never closed/],
  ['too many cells', ['url,name,sha256', `${A},a,,${SHA}`], /more cells/],
  ['broken JSON', [`{"url": "${A}" "checksum": "${SHA}"}`], /not valid JSON/],
  ['a broken aria2 option', [A, '  out=a', `  checksum sha-256 ${SHA}`], /./],
  ['a bad size', ['url,size', `${A},large`], /whole number/],
])('an entry with %s fails however often it is fed back', async (_, lines, reason) => {
  const once = await failuresOf(lines.join('\n'));
  expect(await entriesOf(once)).toEqual([failure(1, reason)]);
  expect(await failuresOf(once)).toBe(once);
});

async function failuresOf(list: string) {
  const entries = await Readable.from(readList(Readable.from([list]))).toArray();
  return entries.map(formatEntry).join('\n');
}
