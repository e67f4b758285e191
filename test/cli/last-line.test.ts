import { resolve } from 'node:path';
import { expect, test } from 'vitest';
import { resultLine, wrapped } from '../../src/cli/report/wording.js';
import { hashOf, MiB } from '../support/origin.js';

const checksum = `sha256:${hashOf('')}`;
const saved = { path: resolve('model.bin'), size: 30 * MiB, seconds: 2, resumedBytes: 0, checksum };
const linesOf = (result, columns = 80) => resultLine({ ...saved, ...result }, columns).split('\n');

test('a download without a checksum ends in two lines that tell of no failure', () => {
  expect(linesOf({})).toEqual(['Saved model.bin  30 MiB in 2.0s (15 MiB/s)  no checksum given', `  ${checksum}`]);
});

test('what does not fit is broken between its parts', () => {
  const name = 'pytorch_model-00001-of-00002.safetensors';
  const result = { path: resolve(name), resumedBytes: 10 * MiB, verified: true, verifiedBy: 'Repr-Digest' };
  const parts = [`Saved ${name}`, '  30 MiB in 2.0s (10 MiB/s, 10 MiB resumed)', '  verified by Repr-Digest'];
  expect(linesOf(result)).toEqual([parts[0], parts[1] + parts[2], `  ${checksum}`]);
  expect(linesOf(result, 120)).toEqual([parts.join(''), `  ${checksum}`]);
});

test('wide characters count for their width', () => {
  expect(linesOf({ path: resolve('語'.repeat(30)) })[0]).toBe(`Saved ${'語'.repeat(30)}`);
});

test('a message is broken at spaces, and a long word stays whole', () => {
  const url = `https://example.com/${'a'.repeat(30)}`;
  expect(wrapped(`Cannot get ${url} now.\n  Run the same command again.`, 22).split('\n')).toEqual([
    'Cannot get',
    `  ${url}`,
    '  now.',
    '  Run the same command',
    '  again.',
  ]);
});
