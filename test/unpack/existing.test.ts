import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { verifyFolder } from '../../src/batch/upkeep/verify.js';
import { manifestPath } from '../../src/unpack/folder/manifest.js';
import { all } from '../batch/job.js';
import { bytes, hashOf, KiB } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { tarOf } from './packing.js';
import { asTree, treeOf, unpacker } from './unpacker.js';

const OLD = { 'set/a': 'old', gone: bytes(300 * KiB) };
const NEW = { 'set/a': 'new', added: 'added' };
const FIXTURE = new URL('../fixtures/manifest-v1', import.meta.url);

async function unpacked() {
  const at = await unpacker('data.tar', tarOf(OLD));
  await at.unpack();
  at.server.sent = at.server.calls.length = 0;
  return at;
}

test('a later run keeps the folder: with a checksum unasked, and without one by a short request', async () => {
  const at = await unpacked();
  expect(await at.unpack({ checksum: hashOf(tarOf(OLD)) })).toMatchObject({ status: 'kept', verified: true });
  expect(at.server.calls).toEqual([]);
  expect(await at.unpack()).toMatchObject({ status: 'kept', extracted: { files: 2 } });
  expect([at.server.sent, at.names()]).toEqual([16 * KiB, ['data']]);
});

test.for([
  ['verify', 'EXISTS', { data: OLD }],
  ['skip', 'kept', { data: OLD }],
  ['update', 'downloaded', { data: NEW }],
  ['overwrite', 'downloaded', { data: NEW }],
  ['rename', 'downloaded', { data: OLD, 'data.1': NEW }],
] as const)('with a new version on the server, ifExists %s gives %s', async ([ifExists, ending, folders]) => {
  const at = await unpacked();
  at.change(tarOf(NEW));
  const result = await at.unpack({ ifExists }).catch(({ code }) => ({ status: code }));
  expect([result.status, at.names()]).toEqual([ending, Object.keys(folders)]);
  for (const [name, files] of Object.entries(folders)) expect(treeOf(join(at.dir, name))).toEqual(asTree(files));
});

test.for(['verify', 'update', 'overwrite'] as const)("%s removes no folder with a user's file", async (ifExists) => {
  const at = await unpacked();
  writeFileSync(at.path('set/notes'), 'mine');
  at.change(tarOf(NEW));
  expect(await at.fails({ ifExists })).toMatchObject({ code: 'EXISTS' });
  expect(at.tree()).toEqual(asTree({ ...OLD, 'set/notes': 'mine' }));

  mkdirSync(join(at.dir, 'own'));
  writeFileSync(join(at.dir, 'own/added'), 'mine');
  expect(await at.fails({ ifExists, output: 'own' })).toMatchObject({ code: 'EXISTS' });
  expect(treeOf(join(at.dir, 'own'))).toEqual({ added: 'mine' });
});

test('a file that the user adds during the download stays too', async () => {
  const at = await unpacked();
  const onProgress = ({ phase }) => phase === 'downloading' && writeFileSync(at.path('notes'), 'mine');
  const error = await at.fails({ ifExists: 'overwrite', onProgress });
  expect([error.message, at.tree().notes]).toEqual([expect.stringContaining('"notes"'), 'mine']);
});

test("an empty folder is filled, and a user's file is not replaced by a folder", async () => {
  const at = await unpacker('data.tar', tarOf(NEW));
  mkdirSync(at.path(), { recursive: true });
  await at.unpack();
  expect(at.tree()).toEqual(NEW);
  writeFileSync(join(at.dir, 'file'), 'mine');
  expect(await at.fails({ ifExists: 'overwrite', output: 'file' })).toMatchObject({ code: 'EXISTS' });
  expect(readFileSync(join(at.dir, 'file'), 'utf8')).toBe('mine');
});

test('a missing member is fetched again, and one that the user has changed is left alone', async () => {
  const at = await unpacked();
  rmSync(at.path('gone'));
  await at.unpack();
  expect(at.tree()).toEqual(asTree(OLD));
  writeFileSync(at.path('set/a'), 'edited');
  expect((await at.fails()).message).toMatch(/its "set\/a" has changed/);
  expect(at.tree()['set/a']).toBe('edited');
});

test('verify finds a damaged member, and the next run replaces the folder', async () => {
  const at = await unpacked();
  expect(await all(verifyFolder(at.path()))).toMatchObject([{ state: 'ok', path: 'data' }]);
  writeFileSync(at.path('set/a'), 'rot');
  expect(await all(verifyFolder(at.dir))).toMatchObject([{ state: 'damaged', message: '"set/a" has changed.' }]);
  await at.unpack();
  expect(at.tree()).toEqual(asTree(OLD));
  expect(await all(verifyFolder(at.dir))).toMatchObject([{ state: 'ok' }]);
});

test('other members or another depth are not the same folder', async () => {
  const at = await unpacked();
  expect((await at.fails({ extract: { members: 'set' } })).message).toMatch(/other --members/);
  await at.unpack({ extract: { members: 'set', stripComponents: 1 }, ifExists: 'update' });
  expect(at.tree()).toEqual({ a: 'old' });
});

test('two downloads of one archive take turns', async () => {
  const at = await unpacker('data.tar', tarOf(OLD));
  const results = await Promise.all([at.unpack(), at.unpack()]);
  expect(results.map(({ status }) => status).sort()).toEqual(['downloaded', 'kept']);
  expect([at.names(), at.tree()]).toEqual([['data'], asTree(OLD)]);
});

test('a manifest of version 1 still vouches for its folder', async () => {
  const dir = scratch();
  cpSync(FIXTURE, dir, { recursive: true });
  expect(await all(verifyFolder(dir))).toMatchObject([{ state: 'ok', path: 'data', size: 8 }]);
  writeFileSync(join(dir, 'data/added'), 'addled');
  expect(await all(verifyFolder(dir))).toMatchObject([{ state: 'damaged' }]);
});

test('a manifest of a later version is refused', async () => {
  const at = await unpacked();
  writeFileSync(manifestPath(at.path()), '{"manifest":2}\n');
  expect((await at.fails({ ifExists: 'overwrite' })).message).toMatch(/newer rangefetch/);
});
