import {
  appendFileSync,
  cpSync,
  mkdirSync,
  readFileSync,
  rmSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderStatus } from '../../src/batch/upkeep/status.js';
import { Journal } from '../../src/journal/journal.js';
import { nodeDisk } from '../../src/storage/disk/node-disk.js';
import { faultyDisk, systemError } from '../support/faulty-disk.js';
import { scratch } from '../support/scratch.js';
import { all, job, journalsOf, notFound, paths, sha256, statuses } from './job.js';

const textOf = (dir: string) =>
  journalsOf(dir)
    .map((path) => readFileSync(path, 'utf8'))
    .join('');
const finished = (id: string) => ({ state: 'finished' as const, id, path: id, size: 1, modified: 0, served: {} });

async function recordsIn(dir: string) {
  const journal = new Journal(nodeDisk, dir);
  await journal.load();
  return [...journal.records()];
}

test('opens a version 1 journal', async () => {
  const { dir, run } = await job();
  cpSync(new URL('../fixtures/journal-v1', import.meta.url), join(dir, '.rangefetch'), { recursive: true });
  mkdirSync(join(dir, 'sub'));
  for (const path of ['a.bin', 'sub/b.bin', 'c.bin']) {
    writeFileSync(join(dir, path), 'abc');
    utimesSync(join(dir, path), 1772440200, 1772440200);
  }
  const list = ['a', 'b', 'c', 'd', 'e'].map((name) => ({
    url: `https://example.org/${name}.bin`,
    output: name === 'b' ? 'sub/' : undefined,
  }));
  expect(await run(list, { dryRun: true })).toMatchObject([
    { status: 'kept', checksum: sha256('abc'), verifiedBy: 'checksum' },
    { status: 'kept', path: join(dir, 'sub/b.bin'), verified: false },
    ...Array(3).fill({ status: 'planned' }),
  ]);
  expect(await all(folderStatus(dir))).toMatchObject([
    { state: 'finished', path: 'a.bin' },
    { state: 'finished', path: 'sub/b.bin' },
    { state: 'missing', path: 'c.bin' },
    { state: 'failed', url: 'https://example.org/d.bin', code: 'HTTP_STATUS' },
  ]);
});

test('a journal that is cut at any byte gives its whole records', async () => {
  const dir = scratch();
  const journal = new Journal(nodeDisk, dir);
  await Promise.all(['é', 'b'].map((id) => journal.add(finished(id))));
  await journal.close(false);
  const [path] = journalsOf(dir);
  for (let left = readFileSync(path); left.length > 0; left = left.subarray(0, -1)) {
    truncateSync(path, left.length);
    expect(await recordsIn(dir)).toHaveLength(Math.max(0, left.toString().split('\n').length - 2));
  }
});

test('damage costs only the records that it touches', async () => {
  const { dir, run, asked } = await job();
  await run(paths(5));
  const [path] = journalsOf(dir);
  writeFileSync(path, textOf(dir).replace('"f2"', '\0'.repeat(600_000)));
  appendFileSync(path, '["finished","id",1,"../outside",1,1]\n[]\nnull\n["finished","torn');
  asked();
  expect(statuses(await run(paths(5)))).toEqual(Array(5).fill('kept'));
  expect(asked()).toEqual(['/f2']);
  expect(await recordsIn(dir)).toHaveLength(5);
});

test('refuses a journal from a newer release', async () => {
  const { dir, run } = await job();
  await run(['/a']);
  writeFileSync(journalsOf(dir)[0], '{"journal":2}\n');
  await expect(run(['/a'])).rejects.toThrow('newer rangefetch');
});

test('does not grow from run to run', async () => {
  const { answers, dir, run } = await job();
  answers['/f0'] = notFound;
  for (let round = 0; round < 4; round++) {
    await run(paths(4));
    rmSync(join(dir, 'f1'));
  }
  expect(
    textOf(dir)
      .match(/^\["\w+/gm)
      .sort(),
  ).toEqual(['["failed', ...Array(3).fill('["finished')]);
  expect(journalsOf(dir)).toHaveLength(1);
});

test('forgets a failure that has left the list, unless only a share was run', async () => {
  const { answers, dir, run } = await job();
  answers['/typo'] = notFound;
  await run([...paths(9), '/typo']);
  await run(paths(8), { shard: '1/2' });
  expect(await recordsIn(dir)).toHaveLength(10);
  await run(paths(8));
  expect((await recordsIn(dir)).map(({ state }) => state)).toEqual(Array(9).fill('finished'));
});

test('compacting spares the file of a process that is still writing', async () => {
  const dir = scratch();
  const [busy, tidy] = [new Journal(nodeDisk, dir), new Journal(nodeDisk, dir)];
  await busy.add(finished('a'));
  await tidy.load();
  await tidy.add(finished('b'));
  await tidy.compact([tidy.numberOf('dropped')]);
  await busy.add(finished('c'));
  await Promise.all([busy.close(false), tidy.close(false)]);
  expect((await recordsIn(dir)).map(({ id }) => id).sort()).toEqual(['a', 'b', 'c']);
});

test('a compaction that fails loses nothing', async () => {
  const { dir, run } = await job();
  await run(paths(3));
  const syncFolder = () => Promise.reject(systemError('EIO'));
  const journal = new Journal(faultyDisk({ disk: { syncFolder } }), dir);
  await journal.load();
  await expect(journal.compact([0])).rejects.toMatchObject({ code: 'DISK' });
  await journal.close(false);
  expect(await recordsIn(dir)).toHaveLength(3);
});

test('holds no secret', async () => {
  const { origin, answers, dir, run } = await job();
  answers['/b?key=secret'] = notFound;
  const base = origin.base.replace('//', '//me:secret@');
  await run(['a', 'b'].map((name) => ({ url: `${base}/${name}?key=secret`, headers: { 'X-Key': 'secret' } })));
  expect(textOf(dir)).toMatch(/"failed"/);
  expect(textOf(dir)).not.toContain('secret');
});
