import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { KEYS, Radosgw } from '../../bench/lab/radosgw.js';
import { doneIn, named, user } from '../sources/user.js';
import { expectBytes } from '../support/downloads.js';
import { bytes, MiB } from '../support/origin.js';
import { startRedis } from '../support/redis.js';
import { interrupt } from './round-trip.js';

const dir = mkdtempSync(join(tmpdir(), 'rangefetch-ceph-'));
let server: Radosgw;

beforeAll(async () => {
  server = await Radosgw.start(dir);
}, 120_000);

afterAll(async () => {
  await server?.close();
  rmSync(dir, { recursive: true, force: true });
});

const stranger = () => user({ AWS_ENDPOINT_URL: server.endpoint });
const owner = () =>
  user({
    AWS_ENDPOINT_URL: server.endpoint,
    AWS_ACCESS_KEY_ID: KEYS.accessKeyId,
    AWS_SECRET_ACCESS_KEY: KEYS.secretAccessKey,
  });
const fill = (bucket: string, objects, headers = {}) =>
  server.fill(bucket, Object.keys(objects), (key) => objects[key], headers);

test('odd keys are listed, signed for and verified', async () => {
  const names = [
    'a b',
    'a+b',
    'a%20b',
    '100%',
    'q?x=1&y#z',
    "it's (*)!~",
    '<"&amp;">',
    'é/日本語/😀',
    'a=b;c,d@e:f$',
    '[x]{y}^`|',
  ];
  const objects = { ...named(...names), empty: '' };
  const prefix = 'p +%&é/';
  await fill('odd', {
    ...Object.fromEntries(Object.entries(objects).map(([key, body]) => [prefix + key, body])),
    [`${prefix}dir/`]: '',
  });
  const me = owner();
  const done = doneIn(await me.events([`s3://odd/${prefix}`, '-d', 'out']));
  expect(me.saved('out')).toEqual(objects);
  expect(done.filter(({ size }) => size > 0).map(({ verifiedBy }) => verifiedBy)).toEqual(names.map(() => 'ETag'));
  expect((await me.succeeds([`s3://odd/${prefix}q?x=1&y#z`, '-o', '-'])).stdout).toBe('q?x=1&y#z');
});

test('keys that a URL or a path would rewrite are fetched, and stay in the folder', async () => {
  const keys = [
    'p/../up',
    'p/a/../../../up',
    'p/./dot',
    'p//gap',
    'p/x//y',
    'p/back\\slash',
    'p/line\nbreak',
    'p/end ',
    'p/f',
    'p/f/g',
  ];
  await fill('paths', named(...keys));
  const me = owner();
  await me.succeeds('s3://paths/p/ -d a/b/c');
  expect(Object.values(me.saved('a/b/c')).sort()).toEqual(keys.sort());
  expect(Object.keys(me.saved()).filter((path) => !path.startsWith('a/b/c/'))).toEqual([]);
});

test('a prefix of several pages is fetched, and then synced', { timeout: 180_000 }, async () => {
  const objects = named(...Array.from({ length: 2100 }, (_, index) => `${index % 7}/part +${index}`));
  await fill('many', objects);
  const me = owner();
  await me.succeeds('s3://many');
  expect(me.saved('many')).toEqual(objects);

  const changes = { '0/part +0': '0/PART +0', 'z/new': 'new' };
  await fill('many', changes);
  const { stdout, stderr } = await me.succeeds('s3://many --if-exists update -v');
  expect(me.saved('many')).toEqual({ ...objects, ...changes });
  const asked = (stdout + stderr).match(/(?<=> GET \S+\/many\/)\S+/g);
  expect([...new Set(asked)].sort()).toEqual(['0/part%20%2B0', 'z/new']);
  await me.succeeds('verify many');
});

test('an object that was uploaded in parts resumes, and its ETag is not taken for a hash', async () => {
  const body = bytes(12 * MiB + 13);
  await fill('parts', {});
  const [, id] = /<UploadId>(.*?)</.exec((await server.send('POST', '/parts/data.bin?uploads')).body);
  const upload = `/parts/data.bin?uploadId=${encodeURIComponent(id)}`;
  let parts = '';
  for (const number of [1, 2]) {
    const part = body.subarray((number - 1) * 8 * MiB, number * 8 * MiB);
    const { etag } = await server.send('PUT', `${upload}&partNumber=${number}`, part);
    parts += `<Part><PartNumber>${number}</PartNumber><ETag>${etag}</ETag></Part>`;
  }
  await server.send('POST', upload, `<CompleteMultipartUpload>${parts}</CompleteMultipartUpload>`);

  const me = owner();
  const folder = await interrupt(['s3://parts/data.bin'], me.env);
  const [done] = doneIn(await me.events(['s3://parts/data.bin', '-d', folder]));
  expect([done.verified, done.resumedBytes > 0]).toEqual([false, true]);
  expectBytes(readFileSync(done.path), body);
});

test('a public bucket needs no keys, a private one says so, and wrong keys are refused by both', async () => {
  await fill('open', named('k'), { 'x-amz-acl': 'public-read' });
  await fill('closed', named('k'));
  const me = stranger();
  const wrong = { ...owner().env, AWS_SECRET_ACCESS_KEY: 'wrong' };
  await me.succeeds('s3://open -d 1');
  expect(await me.fails(3, 's3://closed')).toContain('The request was anonymous');
  expect(await me.fails(3, 's3://open', wrong)).toMatch(/SignatureDoesNotMatch.*--no-sign-request/s);
  await me.succeeds('s3://open -d 2 --no-sign-request', wrong);
  expect(await owner().fails(3, 's3://absent')).toContain("Check the bucket's name");
  expect([me.saved('1'), me.saved('2')]).toEqual([named('k'), named('k')]);
});

test('gs:// speaks the same protocol', async () => {
  await fill('google', named('a b', 'c/d'));
  const me = owner();
  await me.succeeds('gs://google');
  expect(me.saved('google')).toEqual(named('a b', 'c/d'));
});

test('queue add lists a prefix, and a worker signs with keys of its own', async () => {
  const objects = named('a b', 'c/../d', 'e/f#g');
  await fill('queued', { ...objects, 'skip.log': '' });
  const [me, env] = [owner(), { RANGEFETCH_REDIS: (await startRedis()).url }];
  const add = async () => (await me.succeeds('queue add s3://queued --exclude *.log', env)).stdout;
  expect([await add(), await add()]).toEqual([
    '3 added, 0 already there, 0 invalid\n',
    '0 added, 3 already there, 0 invalid\n',
  ]);
  await stranger().fails(8, 'queue work --until-empty', env);
  await me.succeeds('queue retry', env);
  await me.succeeds('queue work --until-empty -d out', env);
  expect(me.saved('out')).toEqual({ ...named('a b', 'e/f#g'), 'c/__/d': 'c/../d' });
});
