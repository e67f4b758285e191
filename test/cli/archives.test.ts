import { rmSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { user } from '../sources/user.js';
import { hashOf, serve } from '../support/origin.js';
import { tarOf, zipOf } from '../unpack/packing.js';

const FILES = { 'top/val/a.csv': '1,2', 'top/b': 'b' };

test('unpacks with its flags, and verify and status know the folder', async () => {
  const [{ base }, me] = [await serve(gzipSync(tarOf(FILES))), user()];
  const command = `${base}/tool-1.2.tgz --extract -o tool --strip-components 1 --members *.csv --keep-archive`;
  const extracted = { files: 1, size: 3, archive: expect.stringMatching(/tool-1.2.tgz$/) };
  expect((await me.events(command)).at(-1)).toMatchObject({ event: 'done', status: 'downloaded', extracted });
  expect(me.saved('tool')).toEqual({ 'val/a.csv': '1,2' });
  expect((await me.succeeds(command)).stderr).toMatch(/^Kept tool {2}1 file, 3 B, already there/);
  expect(await me.events('status')).toMatchObject([{ state: 'finished', path: 'tool' }, { finished: 1 }]);
  me.write('tool/val/a.csv', '3,4');
  expect((await me.events('verify tool', 5))[0]).toMatchObject({ state: 'damaged' });
});

test('verify checks the members of an archive that brings a journal of its own', async () => {
  const [{ base }, me] = [await serve(tarOf({ '.rangefetch/note': '', a: 'a' })), user()];
  await me.succeeds(`${base}/data.tar --extract`);
  me.write('data/a', 'b');
  expect((await me.events('verify data', 5))[0]).toMatchObject({ state: 'damaged' });
});

test('--dry-run lists the members of a ZIP', async () => {
  const [{ base }, me] = [await serve(zipOf(FILES)), user()];
  const { stdout } = await me.succeeds(`${base}/data.zip --extract --dry-run`);
  expect([stdout, me.saved()]).toEqual([expect.stringMatching(/3 B {2}top\/val\/a.csv\n.*1 B {2}top\/b\n/), {}]);
});

test('--dry-run knows a folder that was unpacked by itself', async () => {
  const [{ base }, me] = [await serve(zipOf(FILES)), user()];
  await me.succeeds(`${base}/data.zip --extract --members top/b`);
  expect((await me.succeeds(`${base}/data.zip --extract --dry-run`)).stdout).toContain('top/val/a.csv');
});

test.for([
  ['data.tar', ''],
  ['data.tar', ' --keep-archive'],
  ['data.tar.00 data.tar.01', ''],
])('--write-lock pins %s%s when that is on the disk without a record', async ([names, flags]) => {
  const tar = tarOf(FILES);
  const files = { 'data.tar': tar, 'data.tar.00': tar.subarray(0, 700), 'data.tar.01': tar.subarray(700) };
  const [{ base }, me] = [await serve((call) => call.file(files[call.path.slice(1)])), user()];
  const urls = names.replaceAll('data', `${base}/data`);
  await me.succeeds(urls);
  await me.succeeds(`${urls} --extract --write-lock lock${flags}`);
  for (const name of names.split(' ')) expect(me.saved().lock).toContain(`"checksum":"sha256:${hashOf(files[name])}"`);
  await me.succeeds('-i lock -d again --require-checksum');
  expect(me.saved('again/data')).toEqual(FILES);
});

test('--write-lock says what to remove when a folder came from an archive that was not hashed', async () => {
  const [{ base }, me] = [await serve(tarOf(FILES)), user()];
  expect((await me.succeeds(`${base}/data.tar --extract --no-hash`)).stderr).toContain('not hashed');
  const command = `${base}/data.tar --extract --write-lock lock`;
  const [, folder] = /Remove (.*data), and run again/.exec(await me.fails(2, command));
  rmSync(folder, { recursive: true });
  await me.succeeds(command);
});

test('a bad archive exits with 9', async () => {
  const { base } = await serve(tarOf({ '../x': 'x' }));
  expect(await user().fails(9, `${base}/data.tar --extract`)).toContain('"../x" names a place outside');
});

test.for([
  ['--members a', 'need --extract'],
  ['--extract -o -', 'stdout'],
  ['--extract -o .', 'a folder of its own'],
  ['--extract --keep-archive --no-store-archive', '--no-store-archive'],
])('refuses %s', async ([flags, cause]) => {
  expect(await user().fails(2, `http://127.0.0.1:1/data.tar ${flags}`)).toContain(cause);
});
