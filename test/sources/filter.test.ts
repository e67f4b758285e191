import fc from 'fast-check';
import { expect, test } from 'vitest';
import { placementOf } from '../../src/batch/placement.js';
import { Filter } from '../../src/sources/filter.js';
import { safePath } from '../../src/sources/safe-path.js';
import { expand } from '../../src/url/patterns.js';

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
  ['*.{json,txt}', 'a/b.txt', 'a.jsontxt'],
  ['{train,val}/', 'val/a', 'test/val/a'],
  ['{logs/,*.tmp}', 'logs/a/b', 'a/logs/b'],
  ['a{,.{gz,xz}}', 'a.xz', 'a.'],
  ['*{abc,b}*c', 'abc', 'ac'],
  ['s-{008..120}.tar', 's-099.tar', 's-99.tar'],
  ['{1..10}0', '100', '110'],
  ['{99999999999..1..2}', '77777777', '8'],
  ['x{a..f}', 'xc', 'xC'],
  ['{a}', '{a}', 'a'],
  ['{a,b}.txt', '{a,b}.txt', 'a,b.txt'],
  ['*{1..3}/', 'x{1..3}/a', 'x4/a'],
  ['{1..a}.{x,y}', '{1..a}.y', '1.y'],
  ['{a,{b,c}', '{a,c', 'c'],
  ['[{]a,b}', '{a,b}', 'a'],
  ['{[,}],b}', '}', ']'],
  ['*😀?', '😀😀😀', '😀'],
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

test('braces mean what a shell would expand them to', () => {
  const word = (letters: string) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 3 });
  const group = fc.array(word('ab*?'), { minLength: 2, maxLength: 3 }).map((choices) => `{${choices}}`);
  const patterns = fc.array(fc.oneof(word('ab*?'), group), { maxLength: 4 }).map((parts) => parts.join(''));
  const property = fc.property(patterns, word('ab'), word('ab/'), (pattern, head, tail) => {
    fc.pre(pattern !== '');
    const plain = [...expand(pattern)].map((each) => each.replaceAll('?', '.').replaceAll('*', '.*'));
    return takes(pattern, head + tail) === new RegExp(`^(?:${plain.join('|')})$`).test(head + tail);
  });
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('a pattern also takes the names that have its braces', () => {
  const pieces = fc.constantFrom('{', '}', ',', 'a', '*', '{1..3}', '{1..a}');
  const property = fc.property(fc.string({ unit: pieces, minLength: 1 }), (pattern) =>
    takes(pattern, pattern.replaceAll('*', 'xyz')),
  );
  fc.assert(property, { seed: 1, numRuns: 1000 });
});

test('many braces do not take for ever', () => {
  const pattern = `${'{a,aa,*}'.repeat(200)}b`;
  expect([takes(pattern, 'a'.repeat(300)), takes(pattern, `${'a'.repeat(300)}b`)]).toEqual([false, true]);
});

test('braces close the folders that they cover wholly', () => {
  const filter = new Filter({ exclude: ['{a,b}/', '{c/,d}', '{e*,f?}'] });
  const open = ['a/', '{a,b}/', 'b/x/', 'c/', 'd/', 'ee/', 'f/'].filter((path) => filter.wants(path));
  expect(open).toEqual(['d/', 'f/']);
});

test.each([
  [{ include: ['*.csv', 'a.*'] }, []],
  [{ include: ['*.csv', '*.jsn'] }, ['--include "*.jsn" matches no file.']],
  [{ include: '*.csv', exclude: '*.txt' }, []],
  [{ exclude: 'old' }, [`--exclude "old" matches no file. For a folder, write 'old/'.`]],
  [{ exclude: ['old/', '*.txt'] }, []],
  [{ include: ['*.csv', '*.txt'], exclude: 'old/' }, ['--include "*.txt" matches no file outside what is excluded.']],
])('%j warns of %j', (options, expected) => {
  const warnings: string[] = [];
  const filter = new Filter(options, ({ message }) => warnings.push(message));
  filter.takes('a.csv');
  if (filter.wants('old/')) filter.takes('old/b.txt');
  filter.assertMatched();
  expect(warnings).toEqual(expected);
});

test('an exclusion wins, and closes only the folders that it covers wholly', () => {
  const filter = new Filter({ include: ['*.csv', '*.txt'], exclude: ['old/', '*.txt', '*/'.repeat(2)] });
  expect(['a.csv', 'a.txt', 'old/a.csv'].map((path) => filter.takes(path))).toEqual([true, false, false]);
  expect(['old/', 'new/', 'x.txt/', 'a/b/'].map((path) => filter.wants(path))).toEqual([false, true, true, false]);
});

test.each([[''], ['[z-a]'], [[7]], ['{'.repeat(101)]])('%j is refused', (include) => {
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
