import { existsSync, mkdirSync, readdirSync, renameSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { run as command } from '../support/command.js';
import { faultyDisk } from '../support/faulty-disk.js';
import { bytes, hashOf, KiB, MiB, serve } from '../support/origin.js';
import { BODY, gatedServer, saver } from '../support/saving.js';
import { echo, job, sha256, statuses } from './job.js';

const tagged =
  (text: string | Buffer, etag: string, headers = {}) =>
  (call) =>
    call.file(Buffer.from(text), { headers: { etag, ...headers } });

test('a pin that is bumped fails, until an update gives it the name', async () => {
  const { run, saved } = await job();
  const pinned = (url: string) => [{ url, output: 'tool', checksum: sha256(url) }];
  await run(pinned('/v1'));
  expect(statuses(await run(pinned('/v2')))).toEqual(['EXISTS']);
  expect(statuses(await run(pinned('/v2'), { ifExists: 'update' }))).toEqual(['downloaded']);
  expect(saved()).toEqual({ tool: '/v2' });
});

test('the repeat of an entry that gives up its tag is reported under the new name', async () => {
  const { dir, run, saved } = await job();
  const entry = { url: '/v2/a', checksum: sha256('/v2/a') };
  await run(['/v1/a', entry]);
  const path = join(dir, 'a');
  expect(await run([entry, entry], { ifExists: 'update', dryRun: true })).toMatchObject([{ status: 'planned', path }]);
  expect(await run([entry, entry], { ifExists: 'update' })).toMatchObject([
    { status: 'downloaded', path },
    { status: 'kept', path },
  ]);
  expect(saved()).toEqual({ a: '/v2/a' });
});

test('a touched file keeps its ETag, so that a change of the object shows', async () => {
  const { dir, answers, run } = await job();
  answers['/a'] = tagged('old', '"1"');
  await run([{ url: '/a', etag: '"1"' }]);
  utimesSync(join(dir, 'a'), 1e9, 1e9);
  expect(statuses(await run([{ url: '/a', etag: '"1"' }]))).toEqual(['kept']);
  answers['/a'] = tagged('new', '"2"');
  expect(statuses(await run([{ url: '/a', etag: '"2"' }]))).toEqual(['EXISTS']);
});

test('files of one size and time that are swapped are not taken for each other', async () => {
  const { dir, run, saved } = await job();
  await run(['/a', '/b']);
  for (const [from, to] of ['ax', 'ba', 'xb']) renameSync(join(dir, from), join(dir, to));
  expect(statuses(await run(['/a', '/b']))).toEqual(['EXISTS', 'EXISTS']);
  await run(['/a', '/b'], { ifExists: 'update' });
  expect(saved()).toEqual({ a: '/a', b: '/b' });
});

describe('an update with another ETag', () => {
  const body = bytes(2 * MiB);
  const patched = Buffer.from(body).fill(0, 100 * KiB, 101 * KiB);

  test('keeps the file, by samples, if a redirect has led to another mirror', async () => {
    const { answers, run } = await job();
    const mirrors = await Promise.all(['"1"', '"2"'].map((etag) => serve(tagged(body, etag))));
    for (const [at, status] of ['downloaded', 'kept'].entries()) {
      answers['/a'] = (call) => call.answer(302, { location: mirrors[at].url });
      expect(statuses(await run(['/a'], { ifExists: 'update' }))).toEqual([status]);
    }
    expect(mirrors[1].sent).toBeLessThan(MiB / 2);
  });

  test('replaces it if the same server says so, though no sample would show it', async () => {
    const { answers, run } = await job();
    answers['/a'] = tagged(body, '"1"');
    await run(['/a']);
    answers['/a'] = tagged(patched, '"2"');
    expect(await run(['/a'], { ifExists: 'update' })).toMatchObject([{ checksum: `sha256:${hashOf(patched)}` }]);
  });
});

test.each(['', '{}', '[]\n'])('a file that shrinks to %j is updated, with a record and without', async (rest) => {
  for (const journal of [true, false]) {
    const { answers, run, saved } = await job();
    answers['/a'] = tagged('a,b\n'.repeat(50_000), '"1"', { 'content-type': 'text/csv' });
    await run(['/a'], { journal });
    answers['/a'] = tagged(rest, '"2"', { 'content-type': 'text/csv' });
    expect(statuses(await run(['/a'], { ifExists: 'update', journal }))).toEqual(['downloaded']);
    expect(saved()).toEqual({ a: rest });
  }
});

describe('on a share that cannot set times', () => {
  const disk = faultyDisk({ partial: { setModified: async () => {} } });

  test('an update of a batch fetches nothing again', async () => {
    const { answers, run, origin } = await job();
    answers['/a'] = (call) => call.file(bytes(MiB));
    await run(['/a'], { disk });
    origin.sent = 0;
    for (const _ of [1, 2]) expect(statuses(await run(['/a'], { disk, ifExists: 'update' }))).toEqual(['kept']);
    expect(origin.sent).toBeLessThan(64 * KiB);
  });

  test('a lone file is kept by a record, until it is edited', async () => {
    const [server, to] = [await gatedServer(), saver(disk)];
    await to.download(server);
    server.calls.length = 0;
    expect(await to.download(server, { ifExists: 'update' })).toMatchObject({ status: 'kept' });
    expect(server.calls).toHaveLength(1);
    writeFileSync(to.path, Buffer.from(BODY).fill(0, 20_000, 20_001));
    utimesSync(to.path, 2e9, 2e9);
    await to.download(server, { ifExists: 'update' });
    to.expectBytes(BODY);
  });

  test('and only there does a lone file get one', async () => {
    const to = saver();
    await to.download(await gatedServer());
    expect(readdirSync(to.dir)).toEqual(['data.bin']);
  });
});

test.each([
  [{ sha256: hashOf('/a') }, 'downloaded'],
  [{ sha256: hashOf('other') }, 'CHECKSUM_MISMATCH'],
  [{ MD5_sum: hashOf('other', 'md5') }, 'CHECKSUM_MISMATCH'],
  [{ hash: sha256('other') }, 'CHECKSUM_MISMATCH'],
  [{ sha256: hashOf('other'), checksum: `md5:${hashOf('/a', 'md5')}` }, 'CHECKSUM_MISMATCH'],
  [{ sha256: hashOf('other'), checksum: sha256('/a') }, 'INVALID_INPUT'],
  [{ sha256: 'soon' }, 'INVALID_INPUT'],
  [{ hash: 'my own key' }, 'downloaded'],
])('an entry with %j ends as %s', async (fields, status) => {
  expect(statuses(await (await job()).run([{ url: '/a', ...fields }]))).toEqual([status]);
});

test('repeats of an entry that has not ended are read no further ahead than other entries', async () => {
  const { origin, answers, run } = await job();
  answers['/a'] = () => {};
  let read = 0;
  function* list() {
    for (; read < 30_000; read++) yield `${origin.base}/a`;
  }
  const outcomes = run(list(), { pace: 1 });
  await vi.waitUntil(() => read >= 20_000 && origin.calls.length > 0, 20_000);
  await (await job()).run(['/something else']);
  expect(read).toBe(20_000);
  echo(origin.calls[0]);
  expect(await outcomes).toHaveLength(30_000);
});

test('a dry run tells failures and kept files from the disk, and says which it cannot know about', async () => {
  const { dir, run, asked } = await job();
  await run(['/touched', '/bumped']);
  utimesSync(join(dir, 'touched'), 1e9, 1e9);
  writeFileSync(join(dir, 'unknown'), '/unknown');
  mkdirSync(join(dir, 'folder'));
  asked();
  const list = ['/touched', { url: '/bumped', checksum: sha256('v2') }, '/folder', '/unknown', '/new'];
  expect(await run(list, { dryRun: true })).toMatchObject([
    { status: 'kept', unasked: true },
    { error: { code: 'EXISTS' } },
    { error: { code: 'EXISTS' } },
    { status: 'planned', uncertain: true },
    { status: 'planned', uncertain: undefined },
  ]);
  expect([asked(), existsSync(join(dir, 'new'))]).toEqual([[], false]);
});

test('the summary says which files the server was not asked about, and the flag that would ask', async () => {
  const { origin, root } = await job();
  const entries = [{ url: `${origin.base}/a` }, { url: `${origin.base}/b`, checksum: sha256('/b') }];
  writeFileSync(join(root, 'list'), entries.map((entry) => JSON.stringify(entry)).join('\n'));
  const summary = async (...flags) => (await command(['-i', 'list', '-d', 'data', ...flags], root)).stderr;
  expect(await summary()).not.toContain('asking');
  expect(await summary()).toContain('1 kept without asking the server; --if-exists update would ask');
  expect(await summary('--if-exists', 'update')).not.toContain('asking');
  expect(await summary('--if-exists', 'update', '--dry-run')).toContain('1 there already');
});
