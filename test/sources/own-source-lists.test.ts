import { expect, test } from 'vitest';
import { downloadAll, listFiles } from '../../src/index.js';
import { all, contentsOf } from '../batch/job.js';
import { brief, E, readWith } from '../lists/read.js';
import { scratch } from '../support/scratch.js';
import { labWith } from './lab.js';
import { named } from './user.js';

const sources = { lab: { route: () => 'folder' as const } };

test("a batch fetches a listing of one's own source once, and fails another scheme alone", async () => {
  const files = named('a b#?.nc', 'deep/c.nc');
  const lab = await labWith(files);
  const options = { sources: lab.sources, dir: scratch(), proxy: '', sync: false };
  const statusesOf = async (entries) => (await all(downloadAll(entries, options))).map(({ status }) => status);
  expect(await statusesOf(listFiles('lab://climate/', options))).toEqual(['downloaded', 'downloaded']);
  expect(contentsOf(options.dir)).toEqual(files);
  const entries = [...(await all(listFiles('lab://climate/', options))), 'other://climate/a'];
  lab.origin.calls.length = 0;
  expect([await statusesOf(entries), lab.origin.calls]).toEqual([['kept', 'kept', 'failed'], []]);
});

test.each([
  ['lab://h:81/odd #1\nlab://h/b', ['lab://h:81/odd #1', 'lab://h/b']],
  ['lab://h/a\n  out=x\n', ['lab://h/a x']],
  ['url,size\nlab://h/a,1', ['lab://h/a 1']],
  ['["lab://h/a"]', ['lab://h/a']],
  ['{"url": "lab://h/a", "mirrors": ["lab://i/a"]}', ['lab://h/a lab://i/a']],
])('the list %j is read only with its source', async (list, entries) => {
  expect(brief(await readWith({ sources }, list))).toEqual(entries);
  expect((await readWith({}, list)).entries.map(({ error }) => error)).toEqual(
    entries.map(() => expect.stringContaining('is not a URL that starts with')),
  );
});

test('a column counts as files only if its scheme has a source', async () => {
  const list = `one,two\nother://h/a.nc,lab://h/a.nc\nother://h/b.nc,lab://h/b.nc`;
  expect(brief(await readWith({ sources }, list))).toEqual(['lab://h/a.nc', 'lab://h/b.nc']);
  const paths = 'id,path\nlab://h/1,x/a.nc\nlab://h/2,x/b.nc';
  expect((await readWith({ base: E }, paths)).entries.map(({ url }) => url)).toEqual([`${E}/x/a.nc`, `${E}/x/b.nc`]);
});

test("an address of one's own source can be the base", async () => {
  expect(brief(await readWith({ sources, base: 'lab://h/set' }, 'x/a.nc'))).toEqual(['lab://h/set/x/a.nc']);
});
