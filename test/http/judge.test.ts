import { expect, test } from 'vitest';
import { judge } from '../../src/http/judge.js';

const url = new URL('http://example.test/');
const PART = { start: 100, end: 200 };
const REST = { start: 0, end: Infinity };

const judged = (asked, status: number, label?: string, length?: number) =>
  judge({ url, status, headers: { 'content-range': label, 'content-length': length?.toString() } }, asked);

test.each([
  ['the range', PART, 206, 'bytes 100-199/900', 100, [100, 200, 900, true]],
  ['a shorter one', PART, 206, 'bytes 100-149/900', 50, [100, 150, 900, true]],
  ['an earlier start', PART, 206, 'bytes 64-199/900', 136, [64, 200, 900, true]],
  ['a body shorter than its label', PART, 206, 'bytes 100-899/900', 100, [100, 200, 900, true]],
  ['an echoed end', PART, 206, 'BYTES= 100 - 199 / 150', undefined, [100, 150, 150, true]],
  ['no total', PART, 206, 'bytes 100-199/*', 100, [100, 200, Infinity, true]],
  ['a labelled slice under status 200', PART, 200, 'bytes 100-199/900', 100, [100, 200, 900, true]],
  [
    'offsets past 32 bits',
    { start: 5e9, end: 6e9 },
    206,
    'bytes 5000000000-5999999999/7000000000',
    1e9,
    [5e9, 6e9, 7e9, true],
  ],
  ['the whole file', PART, 200, undefined, 900, [0, 900, 900, false]],
  ['the whole file, labelled', PART, 206, 'bytes 0-899/900', 900, [0, 900, 900, false]],
  ['the whole file, as asked', REST, 206, 'bytes 0-899/900', 900, [0, 900, 900, true]],
  ['a file of unknown length', REST, 200, undefined, undefined, [0, Infinity, Infinity, false]],
  ['the end of the file', PART, 416, 'bytes */100', 0, [100, 100, 100, true]],
])('places %s', (_, asked, status, label, length, expected) => {
  const { start, end, version, isRange } = judged(asked, status, label, length);
  expect([start, end, version.size, isRange]).toEqual(expected);
});

test.each([
  ['a later start', 206, 'bytes 101-199/900', 99],
  ['only bytes before the range', 206, 'bytes 0-99/900', 100],
  ['no label', 206, undefined, 100],
  ['a label that runs backwards', 206, 'bytes 199-100/900', 100],
  ['a label that has overflowed', 206, 'bytes -2147483648-199/900', 100],
  ['two labels', 206, 'bytes 100-199/900, bytes 0-899/900', 100],
  ['a body longer than its label', 206, 'bytes 100-199/900', 900],
  ['an unlabelled body as long as the range', 200, undefined, 100],
  ['an unlabelled body of unknown length', 200, undefined, undefined],
])('does not guess at %s', (_, status, label, length) => {
  expect(() => judged(PART, status, label, length)).toThrow(expect.objectContaining({ code: 'BAD_RESPONSE' }));
});
