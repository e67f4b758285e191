import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { downloadAll } from '../../src/index.js';
import { hashOf } from '../support/origin.js';
import { all, contentsOf, job, notFound, paths, sha256, statuses } from './job.js';
import { S3 } from './signed-lists.js';

test('saves each entry, and a bad one fails alone', async () => {
  const { origin, answers, dir, saved } = await job();
  answers['/gone'] = notFound;
  const entries = [
    `${origin.base}/a`,
    { url: `${origin.base}/b`, output: 'sub/two', checksum: sha256('/b') },
    { url: `${origin.base}/c`, output: 'sub/' },
    { url: `${origin.base}/d`, size: 99 },
    `${origin.base}/gone`,
    'nonsense',
  ];
  const outcomes = await all(downloadAll(entries, { dir, proxy: '' }));
  expect(statuses(outcomes).join(' ')).toBe(
    'CHECKSUM_MISMATCH HTTP_STATUS INVALID_INPUT downloaded downloaded downloaded',
  );
  expect(outcomes.filter(({ verified }) => verified)).toMatchObject([{ path: join(dir, 'sub/two') }]);
  expect(saved()).toEqual({ a: '/a', 'sub/two': '/b', 'sub/c': '/c' });
});

test("sends an entry's headers and uses its mirrors", async () => {
  const { origin, answers, run, saved } = await job();
  answers['/a'] = notFound;
  await run([{ url: '/a', mirrors: [`${origin.base}/mirror`], headers: { 'X-Key': 'k' } }]);
  expect(saved()).toEqual({ a: '/mirror' });
  expect(origin.calls[0].request.headers['x-key']).toBe('k');
});

test('asks for a query as it is written, so that a signature holds', async () => {
  const { run, asked } = await job();
  await run(["/a?name=UTF-8''a"]);
  expect(asked()).toEqual(["/a?name=UTF-8''a"]);
});

test('fetches a repeated entry once, whether it succeeds or fails', async () => {
  const { answers, run, asked } = await job();
  answers['/b'] = notFound;
  expect(statuses(await run(['/a', '/b', '/a', '/b']))).toEqual(['HTTP_STATUS', 'HTTP_STATUS', 'downloaded', 'kept']);
  expect(asked()).toEqual(['/a', '/b']);
});

test('a repeat with another checksum is not passed as good', async () => {
  const { run } = await job();
  expect(statuses(await run(['/a', { url: '/a', checksum: sha256('other') }]))).toEqual(['EXISTS', 'downloaded']);
});

test('fetches what was read before the list broke off, then fails', async () => {
  const { origin, run, saved } = await job();
  function* list() {
    yield `${origin.base}/a`;
    throw new Error('cut short');
  }
  await expect(run(list())).rejects.toThrow('cut short');
  expect(saved()).toEqual({ a: '/a' });
});

test.each([
  ['list.txt', {}, /not a path/],
  [[], { jobs: 0 }, /jobs/],
  [[], { shard: '0/4' }, /K from 1 to N/],
  [['/a', '/b'], { checksum: sha256('/a') }, /One hash/],
])('refuses %j with %j', async (entries, options, reason) => {
  await expect((await job()).run(entries, options)).rejects.toThrow(reason);
});

describe('a second run', () => {
  test.each([3, 600])('asks only for what is gone or failed, of %i files', async (count) => {
    const { answers, dir, run, asked } = await job();
    answers['/f1'] = notFound;
    await run(paths(count));
    delete answers['/f1'];
    rmSync(join(dir, 'f2'));
    asked();
    const outcomes = await run(paths(count));
    expect(asked()).toEqual(['/f1', '/f2']);
    expect(outcomes).toHaveLength(count);
    expect(outcomes[0]).toMatchObject({ status: 'kept', size: 3, checksum: sha256('/f0') });
  });

  test('follows an edited list', async () => {
    const { run, asked, saved } = await job();
    await run(['/a', '/b', '/c']);
    asked();
    const outcomes = await run(['/d', { url: '/c', checksum: `md5:${hashOf('/c', 'md5')}` }, '/a']);
    expect(asked()).toEqual(['/d']);
    expect(outcomes.filter(({ verified }) => verified)).toMatchObject([{ status: 'kept' }]);
    expect(Object.keys(saved())).toEqual(['a', 'b', 'c', 'd']);
  });

  test('knows a URL that was signed afresh', async () => {
    const { run, asked } = await job();
    await run([`/a?v=1&${S3('old')}`]);
    await run([`/a?v=1&${S3('new')}`, `/a?v=2&${S3('new')}`]);
    expect(asked().map((path) => path.split('&')[0])).toEqual(['/a?v=1', '/a?v=2']);
  });

  test('knows a folder that was copied without its times', async () => {
    const { root, dir, run, asked } = await job();
    await run(['/a']);
    asked();
    cpSync(dir, join(root, 'copy'), { recursive: true });
    expect(await run(['/a'], { dir: join(root, 'copy') })).toMatchObject([{ status: 'kept', checksum: sha256('/a') }]);
    expect(asked()).toEqual([]);
  });

  test.each([
    ['verify', 'EXISTS', { a: 'me' }],
    ['skip', 'kept', { a: 'me' }],
    ['update', 'downloaded', { a: '/a' }],
    ['overwrite', 'downloaded', { a: '/a' }],
    ['rename', 'downloaded', { a: 'me', 'a.1': '/a' }],
  ])('treats a file that the user has changed as %s says', async (ifExists, status, files) => {
    const { dir, run, saved } = await job();
    await run(['/a']);
    writeFileSync(join(dir, 'a'), 'me');
    expect(statuses(await run(['/a'], { ifExists }))).toEqual([status]);
    expect(statuses(await run(['/a'], { ifExists }))).not.toContain('downloaded');
    expect(saved()).toEqual(files);
  });

  test('with update, asks about each file and replaces those that changed', async () => {
    const { answers, run, asked, saved } = await job();
    await run(['/a', '/b']);
    asked();
    answers['/b'] = (call) => call.file(Buffer.from('v2'), { headers: { etag: '"two"' } });
    const outcomes = await run(['/a', '/b'], { ifExists: 'update' });
    expect(outcomes.filter(({ status }) => status === 'kept')).toMatchObject([{ checksum: sha256('/a') }]);
    expect([asked(), saved()]).toEqual([['/a', '/b'], { a: '/a', b: 'v2' }]);
    expect(await run(['/b'])).toMatchObject([{ status: 'kept', checksum: sha256('v2') }]);
  });

  test('without a journal asks the server, and with one records the hashes of what is there', async () => {
    const { dir, run, asked } = await job();
    await run(['/a'], { journal: false });
    expect(existsSync(join(dir, '.rangefetch'))).toBe(false);
    await run(['/a']);
    expect(await run(['/a'])).toMatchObject([{ status: 'kept', checksum: sha256('/a'), verified: false }]);
    expect(asked()).toEqual(['/a', '/a']);
  });

  test("does not record a skipped file as the entry's", async () => {
    const { dir, run } = await job();
    mkdirSync(dir);
    writeFileSync(join(dir, 'a'), 'mine');
    utimesSync(join(dir, 'a'), 1000, 1000);
    await run(['/a'], { ifExists: 'skip' });
    expect(statuses(await run(['/a']))).toEqual(['EXISTS']);
  });
});

describe('a checksum file', () => {
  const sums = (...names: string[]) => names.map((name) => `${hashOf(`/${name}`)}  ${name}\n`).join('');

  test.each(['path', 'URL'])('at a %s covers the whole list', async (kind) => {
    const { origin, answers, root, run, saved, notices } = await job();
    const text = `${sums('a')}${hashOf('other')}  b\n`;
    writeFileSync(join(root, 'SUMS'), text);
    answers['/SUMS'] = (call) => call.file(Buffer.from(text));
    const outcomes = await run(['/a', '/b', '/c'], { checksum: `${kind === 'URL' ? origin.base : root}/SUMS` });
    expect(outcomes.filter(({ verified }) => verified)).toMatchObject([{ verifiedBy: expect.stringMatching(/SUMS$/) }]);
    expect([saved().a, saved().b, saved().c]).toEqual(['/a', undefined, '/c']);
    expect(notices).toContain('The checksum file has no line for c.');
  });

  test('tells files of one name apart by their URLs, run after run', async () => {
    const { root, run, asked } = await job();
    const checksum = join(root, 'SUMS');
    writeFileSync(checksum, sums('x/f', 'y/f'));
    for (const status of ['downloaded', 'kept']) {
      expect(await run(['/x/f', '/y/f'], { checksum })).toMatchObject(Array(2).fill({ status, verified: true }));
    }
    expect(asked()).toHaveLength(2);
  });

  test('judges files that were finished without it', async () => {
    const { root, run } = await job();
    await run(['/a', { url: '/b', output: 'renamed' }]);
    writeFileSync(join(root, 'SUMS'), `${sums('a')}${hashOf('other')}  b\n`);
    const outcomes = await run(['/a', { url: '/b', output: 'renamed' }], { checksum: join(root, 'SUMS') });
    expect(outcomes).toMatchObject([{ verified: true }, { error: { code: 'EXISTS' } }]);
  });
});

describe('a dry run', () => {
  test('names the paths that a real run takes, and touches nothing', async () => {
    const { dir, run, asked } = await job();
    const list = ['/x/f', '/y/f', '/x/f'];
    const planned = await run(list, { dryRun: true });
    expect([statuses(planned), asked(), existsSync(dir)]).toEqual([['planned', 'planned'], [], false]);
    await run(list);
    expect(planned.map(({ path }) => readFileSync(path, 'utf8'))).toEqual(['/x/f', '/y/f']);
    expect(statuses(await run([...list, '/z'], { dryRun: true }))).toEqual(['kept', 'kept', 'kept', 'planned']);
  });
});

describe('shards', () => {
  const list = [...paths(20), ...paths(20).map((path) => `/other${path}`), 'nonsense'];

  test('share out every entry once, and agree on names in separate folders', async () => {
    const { root, run, saved } = await job();
    const shares = await Promise.all([1, 2, 3].map((k) => run(list, { shard: `${k}/3`, dir: join(root, `${k}`) })));
    expect(shares.every((share) => share.length > 0)).toBe(true);
    expect(shares.flat()).toHaveLength(list.length);
    await run(list);
    expect(Object.assign({}, ...['1', '2', '3'].map((k) => contentsOf(join(root, k))))).toEqual(saved());
  });

  test('keep their entries when the list is reordered', async () => {
    const { run } = await job();
    const share = async (entries) => (await run(entries, { shard: '2/3', dryRun: true })).map(({ url }) => url).sort();
    expect(await share(list.toReversed())).toEqual(await share(list));
  });
});
