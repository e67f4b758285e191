import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { LargePageTurns } from '../../../src/download/requests/large-page-turns.js';
import { MiB } from '../../support/origin.js';
import { index, link, listingOf, plainIndex } from './site.js';

test('one page at a time grows large, and one that gives up passes no turn on early', async () => {
  const turns = new LargePageTurns();
  const [first, second, third] = [turns.room(), turns.room(), turns.room()];
  const grown: string[] = [];
  expect(third.grow(MiB)).toBeUndefined();
  await first.grow(5 * MiB);
  second.grow(5 * MiB);
  const last = third.grow(5 * MiB).then(() => grown.push('third'));
  second[Symbol.dispose]();
  await new Promise(setImmediate);
  grown.push('first');
  first[Symbol.dispose]();
  await last;
  expect(grown).toEqual(['first', 'third']);
});

test('more large pages than fit in memory together are all read', async () => {
  const files = [...'abcdefgh'].map((folder) => `${folder}/a.nc`);
  const large = index('', [`<!-- ${'x'.repeat(12 * MiB)} -->`, link('a.nc')]);
  expect(await listingOf((path) => (path ? large : plainIndex('', files)), { files })).toEqual({ paths: files });
});

test('a page over the limit is refused by its length, and the rest is listed', async () => {
  const found = await listingOf((path, _, { response }) => {
    if (!path) return plainIndex('');
    return response
      .writeHead(200, { 'content-type': 'text/html', 'content-length': 129 * MiB })
      .write(' '.repeat(9999));
  });
  expect(found).toEqual({ paths: ['top.nc'], said: expect.stringContaining('too large for a page') });
});

test('a page that unzips to more than the limit is refused, and the rest is listed', async () => {
  const zipped = Buffer.concat(Array(129).fill(gzipSync(Buffer.alloc(MiB, ' '))));
  const headers = { 'content-type': 'text/html', 'content-encoding': 'gzip' };
  const found = await listingOf((path, _, { response }) =>
    path ? response.writeHead(200, headers).end(zipped) : plainIndex(''),
  );
  expect(found).toEqual({ paths: ['top.nc'], said: expect.stringContaining('too large for a page') });
});
