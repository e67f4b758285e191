import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { bytes, hashOf, KiB } from '../support/origin.js';
import { damages } from './damages.js';
import { tarOf, zipOf } from './packing.js';
import { asTree, treeOf, unpacker } from './unpacker.js';

const FILES = { 'set/a': 'a,b\n'.repeat(99), 'set/b': bytes(900), c: 'c' };
const TAR = tarOf(FILES);

test.for([
  ['data.tar.gz', gzipSync(TAR)],
  ['data.zip', zipOf(FILES)],
] as const)('a damaged %s never becomes a folder with other files', async ([name, body]) => {
  const at = await unpacker(name, body);
  let [turn, refused] = [0, 0];
  const isRightOrRefused = async (damaged: Buffer) => {
    const dir = join(at.dir, String(turn++));
    at.change(damaged);
    const error = await at.unpack({ dir }).then(
      ({ path }) => void expect(treeOf(path)).toEqual(asTree(FILES)),
      (error) => error,
    );
    if (!error) return;
    refused++;
    expect([error.code, existsSync(join(dir, 'data'))], error.message).toEqual(['BAD_ARCHIVE', false]);
  };
  await fc.assert(fc.asyncProperty(damages(body), isRightOrRefused), { seed: 1, numRuns: 100 });
  expect(refused).toBeGreaterThan(70);
});

test.for([
  ['in a member', TAR.subarray(0, 700), /cut short: it ends in the middle/],
  ['between members', TAR.subarray(0, 1024), /cut short: its tar has no end mark/],
  ['before it was compressed', gzipSync(TAR.subarray(0, 1024)), /cut short/],
  ["in gzip's checksum", gzipSync(TAR).subarray(0, -3), /cut short: its gzip stream/],
] as const)('refuses a tar that was cut %s', async ([, body, cause]) => {
  await (await unpacker('data.tar', body)).refuses(cause);
});

test('names the next part when given only the first', async () => {
  await (await unpacker('data.tar.001', TAR.subarray(0, 700))).refuses(/data.tar.002 may be missing/);
});

test('refuses a lone gzip whose second stream has lost its start', async () => {
  const body = Buffer.concat([gzipSync('one'), gzipSync('two').fill(0, 0, 1)]);
  await (await unpacker('data.gz', body)).refuses(/other bytes follow its gzip stream/);
});

test.for([true, false])('a wrong hash leaves no folder; archive stored: %s', async (storeArchive) => {
  const at = await unpacker('data.tar', tarOf({ a: bytes(200 * KiB), b: 'b' }));
  await at.refuses(/hash is wrong/, { checksum: hashOf('other'), extract: { storeArchive } }, 'CHECKSUM_MISMATCH');
});

test('bytes that were damaged on the way are fetched again, and the folder is right', async () => {
  const files = { a: bytes(200 * KiB), b: 'b' };
  const body = gzipSync(tarOf(files));
  const at = await unpacker('data.tgz', Buffer.from(body).fill(7, 50 * KiB, 51 * KiB));
  const onProgress = ({ phase }) => phase === 'verifying' && Object.assign(at.server, { body });
  await at.unpack({ checksum: hashOf(body), onProgress });
  expect(at.tree()).toEqual(asTree(files));
});
