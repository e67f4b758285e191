import fc from 'fast-check';
import { expect, test } from 'vitest';
import { placementOf } from '../../src/batch/placement.js';
import { Filter } from '../../src/sources/filter.js';
import { safePath } from '../../src/sources/safe-path.js';

const takes = (include: string, path: string) => new Filter({ include }).takes(path);

test.each([
  ['*.json', 'a/b/c.json', 'c.JSON'],
  ['onnx/', 'onnx/a/b', 'x/onnx/a'],
  ['./config.json', 'config.json', 'a/config.json'],
  ['part-?', 'part-😀', 'part-10'],
  ['[0-2]x', '1x', '3x'],
  ['[!a]x', 'bx', 'ax'],
  ['[]]', ']', '['],
  ['a+(b).[c', 'a+(b).[c', 'aa(b)x[c'],
  ['a*z', 'a\nz', 'az\n'],
])('%s takes %j and not %j', (pattern, taken, left) => {
  expect([takes(pattern, taken), takes(pattern, left)]).toEqual([true, false]);
});

test('a pattern means what its plain translation into a regular expression does', () => {
  const words = (letters: string) => fc.string({ unit: fc.constantFrom(...letters), minLength: 1, maxLength: 7 });
  const property = fc.property(words('ab*?'), words('ab/'), (pattern, path) => {
    const plain = new RegExp(`^${pattern.replaceAll('?', '.').replaceAll('*', '.*')}$`);
    return takes(pattern, path) === plain.test(path);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});

test('many stars do not take for ever', () => {
  expect(takes(`${'*a'.repeat(40)}*b`, 'a'.repeat(1000))).toBe(false);
});

test('an exclusion wins, and closes only the folders that it covers wholly', () => {
  const filter = new Filter({ include: ['*.csv', '*.txt'], exclude: ['old/', '*.txt', '*/'.repeat(2)] });
  expect(['a.csv', 'a.txt', 'old/a.csv'].map((path) => filter.takes(path))).toEqual([true, false, false]);
  expect(['old/', 'new/', 'x.txt/', 'a/b/'].map((path) => filter.wants(path))).toEqual([false, true, true, false]);
});

test.each([[''], ['[z-a]'], [[7]]])('%j is refused', (include) => {
  expect(() => new Filter({ include })).toThrow(expect.objectContaining({ code: 'INVALID_INPUT' }));
});

test('any listed path becomes a file inside the folder, which a batch takes as it is', () => {
  const parts = [
    '/',
    '/',
    '..',
    '.',
    '\\',
    ' ',
    '\0',
    '\n',
    'a',
    'C:',
    '.rangefetch',
    '.RANGEFETCH',
    '\ud800',
    'é'.repeat(200),
  ];
  const property = fc.property(fc.string({ unit: fc.constantFrom(...parts), maxLength: 6 }), (listed) => {
    const output = safePath(listed);
    expect(placementOf({ url: 's3://data/k', output }, '/in/side').wanted).toBe(output.trim());
    for (const name of output.split('/')) expect(Buffer.byteLength(name)).toBeLessThan(256);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
