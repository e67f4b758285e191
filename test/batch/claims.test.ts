import { mkdirSync, readdirSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { symlinkTest } from '../support/platform.js';
import { echo, job, notFound, sha256, statuses } from './job.js';

const TAGGED = /^data-[\da-f]{10}\.bin$/i;

test.each([
  ['one name', '/y/data.bin'],
  ['names that differ in case', '/DATA.bin'],
  ['a name that the server chose', '/get?as=data.bin'],
])('entries with %s both survive, and keep their names in any later order', async (_, second) => {
  const { dir, run, saved, notices } = await job();
  await run(['/x/data.bin', second]);
  const files = saved();
  const other = Object.keys(files).find((name) => TAGGED.test(name));
  expect(files).toEqual({ 'data.bin': '/x/data.bin', [other]: second });
  expect(notices).toEqual([expect.stringContaining(`Saved as ${other}`)]);

  for (const name of Object.keys(files)) rmSync(join(dir, name));
  await run([second, '/x/data.bin']);
  expect(saved()).toEqual(files);
});

test.each([
  ['is', 'in different folders', ['/x/data.bin', '/y/data.bin']],
  ['is not', 'without folders', ['/data.bin', '/DATA.bin']],
  ['is not', 'whose outputs have a folder', ['/x/a', '/y/a'].map((url) => ({ url, output: 'own/data.bin' }))],
])('--keep-dirs %s suggested for URLs %s', async (verdict, _, list) => {
  const { run, notices } = await job();
  await run(list);
  expect(notices).toEqual([expect.stringContaining('another entry has its name')]);
  expect(notices[0].includes('--keep-dirs')).toBe(verdict === 'is');
});

test.each([1, 3])('files that the server gives one name all survive %i runs at once', async (runs) => {
  const { run, saved, asked } = await job();
  const list = Array.from({ length: 30 }, (_, id) => `/get?id=${id}&as=data.bin`);
  const outcomes = await Promise.all(Array.from({ length: runs }, () => run(list)));
  expect(outcomes.flat().filter(({ error }) => error)).toEqual([]);
  expect(Object.values(saved()).sort()).toEqual(list.toSorted());
  asked();
  await run(list);
  expect(asked()).toEqual([]);
});

test("names that differ in Unicode form, or that are another's partial, are kept apart", async () => {
  const { run, saved } = await job();
  await run(['café', 'cafe\u0301', 'x', 'x.partial'].map((output, index) => ({ url: `/${index}`, output })));
  expect(Object.values(saved()).sort()).toEqual(['/0', '/1', '/2', '/3']);
  expect(Object.keys(saved()).filter((name) => /-[\da-f]{10}/.test(name))).toHaveLength(2);
});

test.each(['verify', 'overwrite', 'update'])("a failure fed back with %s spares its rival's file", async (ifExists) => {
  const { answers, run, saved } = await job();
  const list = ['/a', '/b'].map((url) => ({ url, output: 'data.bin' }));
  answers['/b'] = notFound;
  await run(list, { ifExists });
  answers['/b'] = echo;
  await run(list.slice(1), { ifExists });
  expect(saved()['data.bin']).toBe('/a');
  expect(Object.values(saved()).sort()).toEqual(['/a', '/b']);
});

test('failures that are fed back in another order keep their names', async () => {
  const { answers, run, saved } = await job();
  answers['*'] = notFound;
  await run(['/x/data.bin', '/y/data.bin']);
  answers['*'] = echo;
  await run(['/y/data.bin', '/x/data.bin']);
  expect(saved()['data.bin']).toBe('/x/data.bin');
});

describe.each([
  ['an output', (url: string) => ({ url, output: 'data.bin' })],
  ["a URL's name", (url: string) => `${url}/data.bin`],
  ["a server's name", (url: string) => `${url}?as=data.bin`],
])('%s that belongs to an entry which has left the list', (_, entryAt) => {
  const leaves = (saved, start: string) => expect(saved()).toEqual({ 'data.bin': expect.stringMatching(start) });

  test.each(['update', 'overwrite'])('is taken over under %s', async (ifExists) => {
    const { run, saved } = await job();
    await run([entryAt('/old')]);
    expect(statuses(await run([entryAt('/new')], { ifExists }))).toEqual(['downloaded']);
    leaves(saved, '/new');
    expect(statuses(await run([entryAt('/new')]))).toEqual(['kept']);
  });

  test.each(['verify', 'skip'])('fails the new entry under %s', async (ifExists) => {
    const { run, saved } = await job();
    await run([entryAt('/old')]);
    const [{ error }] = await run([entryAt('/new')], { ifExists });
    expect(error).toMatchObject({ code: 'EXISTS', message: expect.stringContaining('not listed') });
    leaves(saved, '/old');
  });

  test('goes to an entry that had to give way, whose tagged file goes', async () => {
    const { run, saved } = await job();
    await run([entryAt('/old')]);
    await run([entryAt('/old'), entryAt('/new')]);
    await run([entryAt('/new')], { ifExists: 'update' });
    leaves(saved, '/new');
  });

  test('is not taken while the rest of the list is still to come', async () => {
    const { origin, run, saved, entryOf } = await job();
    await run([entryAt('/old')]);
    async function* list() {
      yield* [entryAt('/new'), '/free'].map(entryOf);
      await vi.waitUntil(() => saved().free && origin.active === 0);
      yield entryOf(entryAt('/old'));
    }
    expect(statuses(await run(list(), { ifExists: 'overwrite' }))).toEqual(['downloaded', 'downloaded', 'kept']);
    expect(saved()['data.bin']).toMatch('/old');
  });
});

test('a name changes its case, and changes back', async () => {
  const { run, saved } = await job();
  for (const output of ['A', 'a', 'A', 'a']) {
    expect(statuses(await run([{ url: `/${output}`, output }], { ifExists: 'update' }))).not.toContain('EXISTS');
    expect(Object.values(saved())).toContain(`/${output}`);
  }
});

test('an entry that is put above the owner of its name does not replace that file', async () => {
  const { run, saved } = await job();
  const [old, added] = ['/old', '/new'].map((url) => ({ url, output: 'data.bin' }));
  await run([old]);
  await run([added, old], { ifExists: 'overwrite' });
  expect([saved()['data.bin'], Object.keys(saved()).length]).toEqual(['/old', 2]);
});

test('a name is free once its file is gone and its entry has left the list', async () => {
  const { dir, run, saved } = await job();
  await run(['/old/a']);
  rmSync(join(dir, 'a'));
  expect(statuses(await run(['/new/a', '/new/a']))).toEqual(['downloaded', 'kept']);
  expect(saved()).toEqual({ a: '/new/a' });
});

test('an entry that has moved to another URL is known by its checksum', async () => {
  const { run, saved, asked } = await job();
  await run(['/old/a']);
  expect(statuses(await run([{ url: '/new/a', checksum: sha256('/old/a') }]))).toEqual(['kept']);
  expect([saved(), asked()]).toEqual([{ a: '/old/a' }, ['/old/a']]);
});

symlinkTest('no entry writes outside the folder or among its records', async () => {
  const { root, dir, run, saved } = await job();
  mkdirSync(join(root, 'outside'));
  mkdirSync(dir);
  symlinkSync(join(root, 'outside'), join(dir, 'link'));
  const outputs = ['../x', 'a/../../x', '..\\x', join(root, 'x'), 'C:\\x', '.', '.RangeFetch/x', 'link/x', 'link/a/'];
  const outcomes = await run([...outputs.map((output) => ({ url: '/a', output })), '/get?as=../../up']);
  expect(statuses(outcomes)).toEqual([...outputs.map(() => 'INVALID_INPUT'), 'downloaded']);
  expect([readdirSync(root), readdirSync(join(root, 'outside'))]).toEqual([['data', 'outside'], []]);
  expect(Object.keys(saved())).toEqual(['up']);
});
