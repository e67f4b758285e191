import { basename } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { numbered, partialOf, safeName, workPaths } from '../../src/storage/names.js';

test.for([
  ['../../etc/passwd', 'passwd'],
  ['C:\\Windows\\a.dll', 'a.dll'],
  ['.bashrc', 'bashrc'],
  ['..', undefined],
  ['a\u001b[2J\u202e.txt', 'a_[2J_.txt'],
  ['nul.txt', '_nul.txt'],
  ['model.bin.partial', 'model.bin.partial_'],
  ['résumé 日本語.pdf', 'résumé 日本語.pdf'],
])('saves the suggestion %j as %j', ([suggestion, name]) => {
  expect(safeName(suggestion)).toBe(name);
});

test('makes of any suggestion a visible name that fits, as do its work files', () => {
  const parts = fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('.', ' ', '/', '.partial', 'é'.repeat(120)));
  fc.assert(
    fc.property(fc.array(parts), (pieces) => {
      const name = safeName(pieces.join('')) ?? 'download';
      expect(name).toMatch(/^[^./\\][^/\\]*$/);
      expect(partialOf(name)).toBeUndefined();
      for (const path of [name, numbered(name, 12), ...Object.values(workPaths(name))])
        expect(Buffer.byteLength(basename(path))).toBeLessThanOrEqual(255);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('keeps apart the partials of long names that differ only at their ends', () => {
  expect(workPaths(`${'a'.repeat(254)}1`).partial).not.toBe(workPaths(`${'a'.repeat(254)}2`).partial);
});

test('puts the number of an alternative before the extension', () => {
  expect(['a.bin', 'a.tar.gz', 'a'].map((name) => numbered(name, 2))).toEqual(['a.2.bin', 'a.2.tar.gz', 'a.2']);
});
