import {
  appendFileSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { describe, expect, test, vi } from 'vitest';
import { download, downloadStream } from '../../src/index.js';
import { contentsOf, job, sha256, statuses } from '../batch/job.js';
import { hubWith } from '../sources/hub-server.js';
import { bucketWith } from '../sources/s3-server.js';
import { doneIn, named, user } from '../sources/user.js';
import { bytes, hashOf, MiB, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { tarOf } from '../unpack/packing.js';

const BODY = bytes(7 * MiB + 5);
const blobIn = (cache: string, body: Buffer | string) =>
  join(cache, 'v1/sha256', hashOf(body).slice(0, 2), hashOf(body));

async function cached(body = BODY, quirks = {}, path = '/file.bin') {
  const origin = await serve((call) => call.file(body, quirks));
  const cache = scratch();
  const notices: string[] = [];
  const options = {
    cache,
    checksum: hashOf(body),
    proxy: '',
    sync: false,
    onNotice: ({ message }) => notices.push(message),
  };
  const url = origin.base + path;
  const get = (more = {}) => download(url, { dir: scratch(), ...options, ...more });
  return {
    cache,
    url,
    options,
    get,
    notices,
    blob: blobIn(cache, body),
    requests: () => origin.calls.splice(0).length,
  };
}

describe('a file whose hash is known', () => {
  test.each([0, 5, 4 * MiB, BODY.length])(
    'of %i bytes comes with no request, and no edit of a copy spoils it',
    async (size) => {
      const body = BODY.subarray(0, size);
      const { get, requests } = await cached(body);
      const first = await get({ checksum: undefined });
      expect([first.cached, requests() > 0]).toEqual([undefined, true]);
      for (let { path } = first, round = 0; round < 2; round++) {
        appendFileSync(path, 'edited');
        const result = await get();
        expect(result).toMatchObject({ status: 'downloaded', cached: true, verified: true, size });
        ({ path } = result);
        expect([hashOf(readFileSync(path)), requests()]).toEqual([hashOf(body), 0]);
      }
    },
  );

  test.each([
    ['other bytes', (path) => writeFileSync(path, bytes(BODY.length, 'other'))],
    ['too few', (path) => writeFileSync(path, BODY.subarray(0, 100))],
    ['too many', (path) => appendFileSync(path, 'x')],
  ])('is fetched again, and mended, if the cache has %s', async (_, damage) => {
    const { get, blob, notices } = await cached();
    await get();
    damage(blob);
    const { path, cached: isCached } = await get();
    expect([isCached, ...[path, blob].map((each) => hashOf(readFileSync(each)))]).toEqual([
      undefined,
      hashOf(BODY),
      hashOf(BODY),
    ]);
    expect(notices).toEqual([expect.stringContaining('is damaged')]);
  });

  test('gets the name that its server gave it', async () => {
    const { get, requests } = await cached(
      BODY,
      { headers: { 'content-disposition': 'attachment; filename=real.bin' } },
      '/get?id=1',
    );
    await get();
    requests();
    expect([(await get()).path, requests()]).toEqual([expect.stringMatching(/real\.bin$/), 0]);
  });

  test('replaces a file only as ifExists says, and keeps to maxSize', async () => {
    const { get, requests } = await cached();
    const dir = scratch();
    await get();
    requests();
    writeFileSync(join(dir, 'out'), 'mine');
    await expect(get({ dir, output: 'out' })).rejects.toMatchObject({ code: 'EXISTS' });
    await expect(get({ dir, maxSize: 5 })).rejects.toMatchObject({ code: 'TOO_LARGE' });
    expect(contentsOf(dir)).toEqual({ out: 'mine' });
    expect([(await get({ dir, output: 'out', ifExists: 'update' })).cached, requests()]).toEqual([true, 0]);
  });

  test('is streamed from there, with or without being saved', async () => {
    const { get, url, options } = await cached();
    await get();
    for (const output of [undefined, join(scratch(), 'tee')])
      expect(hashOf(await buffer(downloadStream(url, { ...options, offline: true, output })))).toBe(hashOf(BODY));
  });

  test('is unpacked from there', async () => {
    const tar = tarOf({ 'in/a': 'a' });
    const { get, blob } = await cached(
      tar,
      { headers: { 'content-disposition': 'attachment; filename=set.tar' } },
      '/get',
    );
    await get({ extract: true });
    const dir = scratch();
    const result = await get({ dir, extract: true, offline: true });
    expect([result.cached, result.extracted.archive, contentsOf(dir)]).toEqual([true, undefined, { 'set/in/a': 'a' }]);
    await get({ dir, extract: { keepArchive: true }, offline: true });
    expect([join(dir, 'set.tar'), blob].map((path) => hashOf(readFileSync(path)))).toEqual([hashOf(tar), hashOf(tar)]);
  });

  test('only from the first response is not transferred', async () => {
    const digest = `sha-256=:${Buffer.from(hashOf(BODY), 'hex').toString('base64')}:`;
    const { get } = await cached(BODY, { headers: { 'repr-digest': digest } });
    await get({ checksum: undefined });
    expect(await get({ checksum: undefined })).toMatchObject({ cached: true, verifiedBy: 'Repr-Digest' });
  });
});

test('there is no cache unless the option or the variable names one', async () => {
  const { get, cache } = await cached();
  vi.stubEnv('RANGEFETCH_CACHE', undefined);
  await get({ cache: undefined });
  vi.stubEnv('RANGEFETCH_CACHE', cache);
  await get({ cache: '' });
  expect(readdirSync(cache)).toEqual([]);
  await get({ cache: undefined });
  expect((await get({ cache: undefined })).cached).toBe(true);
});

test('a cache that cannot be written costs one warning', async () => {
  const { get, cache, notices } = await cached();
  writeFileSync(join(cache, 'v1'), '');
  expect((await get()).status).toBe('downloaded');
  expect(notices).toEqual([expect.stringContaining('not added to the cache')]);
});

test('a batch adds the files that it has already, and fetches twins once', async () => {
  const { run, root, asked, answers } = await job();
  const cache = join(root, 'cache');
  await run(['/a']);
  answers['*'] = (call) => call.file(Buffer.from('twin'));
  asked();
  const twins = ['/b', '/c'].map((url) => ({ url, checksum: sha256('twin') }));
  expect(statuses(await run(['/a', ...twins], { cache }))).toEqual(['downloaded', 'downloaded', 'kept']);
  expect([readFileSync(blobIn(cache, '/a'), 'utf8'), asked().length]).toEqual(['/a', 1]);
});

describe('two processes that want one file', () => {
  async function rivals() {
    let release = () => {};
    const gate = new Promise<void>((resolve) => {
      release = resolve;
    });
    const origin = await serve((call) => gate.then(() => call.file(Buffer.from('shared'))));
    const { begin, saved } = user();
    const start = (dir: string) => begin(`${origin.base}/f -d ${dir} --cache c --checksum ${hashOf('shared')}`);
    const first = start('one');
    while (origin.calls.length === 0) await sleep(10);
    const second = start('two');
    while (!second.stderr.includes('Waiting for another')) await sleep(10);
    return { origin, first, second, release, saved };
  }

  test('fetch it once', async () => {
    const { origin, first, second, release, saved } = await rivals();
    release();
    expect([(await first.ended).code, (await second.ended).code, origin.calls.length]).toEqual([0, 0, 1]);
    expect([saved('one'), saved('two')]).toEqual([{ f: 'shared' }, { f: 'shared' }]);
  });

  test('get it though the first is killed', async () => {
    const { first, second, release, saved } = await rivals();
    first.child.kill('SIGKILL');
    await first.ended;
    release();
    expect([(await second.ended).code, saved('two')]).toEqual([0, { f: 'shared' }]);
  });
});

describe('offline', () => {
  const files = { 'config.json': '{}', 'sub/w.safetensors': 'weights' };

  test('a batch takes what there is, names each file that is missing, and asks for nothing', async () => {
    const { run, root, asked, origin } = await job();
    const cache = join(root, 'cache');
    const list = ['/a', '/b'].map((url) => ({ url, checksum: sha256(url), mirrors: [`${origin.base}/mirror`] }));
    await run([{ ...list[0], mirrors: [] }], { cache, dir: join(root, 'first') });
    asked();
    const outcomes = await run([...list, '/c'], { cache, offline: true });
    expect([statuses(outcomes), asked()]).toEqual([['OFFLINE', 'OFFLINE', 'downloaded'], []]);
    expect(outcomes.find(({ url }) => url.endsWith('/c')).error.message).toContain(
      `${origin.base}/c is not in the cache`,
    );
  });

  test('a lone file that is in place with its hash needs no cache', async () => {
    const { get } = await cached();
    const dir = scratch();
    await get({ dir, cache: '' });
    expect(await get({ dir, cache: '', offline: true })).toMatchObject({ status: 'kept', verified: true });
    await expect(get({ cache: '', offline: true })).rejects.toMatchObject({ code: 'OFFLINE' });
  });

  test('no listing, list or checksum file is asked for', async () => {
    const { user, origin } = await bucketWith(named('a'));
    const url = `${origin.base}/data/a`;
    for (const input of ['s3://data/', 's3://data/a', `-r ${origin.base}/`, `-i ${url}`, `${url} --checksum ${url}`])
      expect(await user.fails(4, `${input} --offline`)).toContain('--offline forbids');
    expect(origin.calls).toEqual([]);
  });

  test('a model, a folder or a file of it comes from the cache, and nothing is deleted on its word', async () => {
    const { user, origin, head } = await hubWith(files);
    await user.succeeds('hf://acme/tiny -d one --cache c');
    origin.calls.length = 0;
    const { stderr } = await user.succeeds('hf://acme/tiny -d two --cache c --offline --delete');
    expect(stderr).toContain('Nothing is deleted');
    await user.succeeds('hf://acme/tiny@main/sub -d three --cache c', { HF_HUB_OFFLINE: '1' });
    expect(doneIn(await user.events('hf://acme/tiny/config.json -d three --cache c --offline'))).toMatchObject([
      { commit: head, cached: true },
    ]);
    await user.succeeds(`hf://acme/tiny@${head} -d pinned --cache c`);
    expect(['two', 'pinned', 'three'].map((dir) => user.saved(dir))).toEqual([
      files,
      files,
      { 'config.json': '{}', 'w.safetensors': 'weights' },
    ]);
    expect(await user.fails(4, 'hf://acme/other --cache c', { HF_HUB_OFFLINE: '1' })).toMatch(
      /acme\/other.*HF_HUB_OFFLINE/s,
    );
    expect(origin.calls).toEqual([]);
  });

  test('a Hub file that was fetched alone is found again', async () => {
    const { user } = await hubWith(files);
    await user.succeeds('hf://acme/tiny/sub/w.safetensors -d one --cache c');
    await user.succeeds('hf://acme/tiny/sub/w.safetensors -d two --cache c --offline');
    expect(user.saved('two')).toEqual({ 'w.safetensors': 'weights' });
  });

  test('HF_HUB_OFFLINE leaves other servers alone', async () => {
    const { user } = await bucketWith(named('a'), { HF_HUB_OFFLINE: '1' });
    await user.succeeds('s3://data/ -d data');
    expect(user.saved('data')).toEqual(named('a'));
  });

  test.skipIf(process.platform === 'win32')("the Hub's own cache is read and checked, and never changed", async () => {
    const hub = await hubWith(files);
    const { user } = hub;
    await user.succeeds('hf://acme/tiny --hf-cache');
    hub.resolved = [];
    await user.succeeds('hf://acme/tiny -d one', { HF_HUB_OFFLINE: '1' });
    await user.succeeds('hf://acme/tiny/config.json -d lone --offline');
    expect(user.saved('lone')).toEqual({ 'config.json': '{}' });
    const blob = `.cache/huggingface/hub/models--acme--tiny/blobs/${hashOf('weights')}`;
    user.write(blob, 'damaged');
    await user.succeeds('hf://acme/tiny -d two --cache c');
    expect([user.saved('one'), user.saved('two'), hub.resolved]).toEqual([files, files, ['sub/w.safetensors']]);
    expect(readFileSync(join(user.home, blob), 'utf8')).toBe('damaged');
  });

  test('a cache of the first version is read', async () => {
    const { succeeds, home, saved } = user();
    cpSync(fileURLToPath(new URL('../fixtures/cache-v1', import.meta.url)), join(home, 'c'), { recursive: true });
    await succeeds('hf://acme/tiny --cache c --offline');
    expect(saved('tiny')).toEqual(files);
  });
});

describe('rangefetch cache', () => {
  async function filled() {
    const { run, origin } = await job();
    const person = user();
    const cache = join(person.home, 'c');
    await run(['/old', '/mid', '/new'], { cache });
    for (const [days, text] of ['/new', '/mid', '/old'].entries()) {
      const time = new Date(Date.now() - (10 * days + 1) * 86_400_000);
      utimesSync(blobIn(cache, text), time, time);
    }
    person.write('c/v1/sha256/mine.txt', 'not from the cache');
    const held = () => ['/old', '/mid', '/new'].filter((text) => existsSync(blobIn(cache, text)));
    return { ...person, cache, held, origin };
  }

  test('shows the size, and what a dry run would remove', async () => {
    const { succeeds, events, held, fails } = await filled();
    expect((await succeeds('cache', { RANGEFETCH_CACHE: 'c' })).stdout).toBe('3 files (12 B) in c\n');
    expect(await events('cache c --max-size 5 --dry-run')).toMatchObject([
      { files: 1, size: 4, removed: 2, removedSize: 8 },
    ]);
    expect(held()).toHaveLength(3);
    expect(await fails(2, 'cache')).toContain('RANGEFETCH_CACHE');
  });

  test('prunes by last use and by size, and only its own files', async () => {
    const { succeeds, held, origin, cache } = await filled();
    await succeeds(`${origin.base}/old --checksum ${hashOf('/old')} --cache c --offline`);
    await succeeds('cache c --unused-for 7d');
    expect(held()).toEqual(['/old', '/new']);
    await succeeds(`${origin.base}/too-large --cache c`);
    await succeeds('cache c --max-size 4');
    expect(held()).toEqual(['/old']);
    await succeeds('cache c --max-size 0');
    expect([held(), statSync(join(cache, 'v1/sha256/mine.txt')).size]).toEqual([[], 18]);
  });
});
