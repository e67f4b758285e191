import { existsSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { cleanFolder } from '../../src/batch/upkeep/clean.js';
import { folderStatus } from '../../src/batch/upkeep/status.js';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { all } from '../batch/job.js';
import { faultyDisk, systemError } from '../support/faulty-disk.js';
import { bytes, hashOf, KiB, MiB } from '../support/origin.js';
import { eventually } from '../support/saving.js';
import { tarOf, zipOf } from './packing.js';
import { asTree, treeOf, unpacker } from './unpacker.js';

const filesOf = (seed: string) =>
  Object.fromEntries(['a', 'b', 'c', 'd'].map((name) => [name, bytes(MiB, name + seed)]));
const FILES = filesOf('');
const TGZ = gzipSync(tarOf(FILES), { level: 1 });

/** Stops once the first two members are finished. */
async function stopped() {
  const at = await unpacker('data.tgz', TGZ);
  const controller = new AbortController();
  at.server.holdFrom(3 * MiB);
  const onProgress = ({ extracted }) => extracted?.files >= 2 && controller.abort();
  expect(await at.fails({ onProgress, signal: controller.signal })).toMatchObject({ code: 'ABORTED' });
  await eventually(() => expect(at.server.active).toBe(0));
  at.server.release();
  return at;
}

test('a stop leaves no folder, and the next run neither fetches nor writes finished members', async () => {
  const at = await stopped();
  expect(existsSync(at.path())).toBe(false);
  const { ino, ctimeMs } = statSync(join(at.dir, 'data.partial.new/a'));
  expect((await at.unpack()).resumedBytes).toBeGreaterThan(2 * MiB);
  expect([at.names(), at.tree()]).toEqual([['data'], asTree(FILES)]);
  expect(statSync(at.path('a'))).toMatchObject({ ino, ctimeMs });
});

test('nothing of the old version stays when the archive has changed meanwhile', async () => {
  const at = await stopped();
  const { a: _, ...next } = { ...filesOf('next'), 'a/inner': 'a folder now' };
  at.change(gzipSync(tarOf(next), { level: 1 }));
  await at.unpack();
  expect(at.tree()).toEqual(asTree(next));
});

test('status shows a stopped archive once, and its folder only if that is all there is', async () => {
  const at = await stopped();
  expect(await all(folderStatus(at.dir))).toMatchObject([{ state: 'partial', path: 'data.tgz', size: TGZ.length }]);
  for (const name of ['data.tgz.partial', 'data.tgz.partial.resume']) rmSync(join(at.dir, name));
  expect(await all(folderStatus(at.dir))).toMatchObject([{ state: 'partial', path: 'data', bytes: undefined }]);
});

test('a run that stores no archive names the partial that it leaves unused', async () => {
  const at = await stopped();
  await at.unpack({ extract: { storeArchive: false } });
  expect([at.tree(), at.notices]).toEqual([asTree(FILES), [expect.stringContaining('data.tgz.partial is from')]]);
});

test('clean removes what a stopped run has built', async () => {
  const at = await stopped();
  expect(await all(cleanFolder(at.dir))).toMatchObject([{ state: 'removed' }, { state: 'removed' }]);
  expect(at.names()).toEqual([]);
});

test('a full disk keeps the progress', async () => {
  let isFull = true;
  const open = (_, path, ...rest) =>
    isFull && path.endsWith('d') ? Promise.reject(systemError('ENOSPC')) : nodeDisk.open(path, ...rest);
  const at = await unpacker('data.tgz', TGZ, { disk: faultyDisk({ disk: { open } }) });
  expect(await at.fails()).toMatchObject({ code: 'NO_SPACE' });
  expect(Object.keys(treeOf(join(at.dir, 'data.partial.new')))).toEqual(['a', 'b', 'c']);
  isFull = false;
  expect((await at.unpack()).resumedBytes).toBeGreaterThanOrEqual(3 * MiB);
  expect(at.tree()).toEqual(asTree(FILES));
});

test.for([
  ['data.tgz', TGZ, true],
  ['data.zip', zipOf(FILES), true],
  ['data.zip', zipOf(FILES), false],
] as const)('stores nothing of %s, and a broken connection costs little', async ([name, body, isChecked]) => {
  const at = await unpacker(name, body, { connections: 1 });
  at.server.quirks = { resetAfter: MiB };
  const seen = new Set<string>();
  const onProgress = () => existsSync(at.dir) && readdirSync(at.dir).map((each) => seen.add(each));
  const checksum = isChecked ? hashOf(body) : undefined;
  const result = await at.unpack({ extract: { storeArchive: false }, checksum, onProgress });
  expect([result.verified, at.tree()]).toEqual([isChecked, asTree(FILES)]);
  expect([seen.has('data.partial'), seen.has(`${name}.partial`)]).toEqual([true, false]);
  expect(at.server.sent).toBeLessThan(body.length + (name === 'data.zip' ? MiB + 256 * KiB : 256 * KiB));
});

test('a ZIP that is not to be stored needs ranges', async () => {
  const at = await unpacker('data.zip', zipOf(FILES));
  at.server.quirks = { range: null };
  await at.refuses(/must be stored/, { extract: { storeArchive: false } });
});
