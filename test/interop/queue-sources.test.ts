import { expect, test } from 'vitest';
import { repositoriesWith } from '../sources/doi-server.js';
import { hubWith, refuse } from '../sources/hub-server.js';
import { labWith } from '../sources/lab.js';
import { registryOf } from '../sources/registry-server.js';
import { bucketWith, refuse as refuseAtBucket, signerOf } from '../sources/s3-server.js';
import { named } from '../sources/user.js';
import { startRedis } from '../support/redis.js';
import { queueJob } from './queue-job.js';

const FILES = named('a.json', 'b.safetensors', 'c/d.json', 'e', 'f');

test('a queued repository keeps to its commit and its hashes', async () => {
  const hub = Object.assign(await hubWith(FILES), { access: 'private' });
  const { user } = hub;
  Object.assign(user.env, { RANGEFETCH_REDIS: (await startRedis()).url, HF_TOKEN: hub.token });
  await user.succeeds('queue add hf://acme/tiny');
  hub.push({ 'a.json': 'pushed' });
  const done = (await user.events('queue work --until-empty -d out')).filter(({ event }) => event === 'done');
  expect(user.saved('out')).toEqual(FILES);
  expect(done.map(({ verifiedBy }) => verifiedBy)).toEqual(Array(5).fill('checksum'));
});

test('queue add fails when a listing does, and the next one adds the rest', async () => {
  const hub = await hubWith(FILES);
  const { user } = hub;
  user.env.RANGEFETCH_REDIS = (await startRedis()).url;
  hub.intercept = (call) => call.path.includes('cursor') && refuse(call, 404, 'EntryNotFound');
  expect(await user.fails(3, 'queue add hf://acme/tiny')).toContain('Cannot list');
  hub.intercept = () => false;
  await user.succeeds('queue add hf://acme/tiny');
  expect((await user.events('queue status')).at(-1)).toMatchObject({ waiting: 5 });
});

test("a source of one's own is queued and worked by those who are given it", async () => {
  const { sources } = await labWith(FILES);
  const { queue, work } = await queueJob();
  const entries = ['lab://climate/a.json', 'lab://climate/c/d.json', 'other://climate/e'];
  expect(await queue.add(entries)).toMatchObject({ added: 0, invalid: 3 });
  expect(await queue.add(entries, { sources })).toMatchObject({ added: 2, invalid: 1 });
  expect(await work()).toMatchObject(Array(2).fill({ error: { code: 'INVALID_INPUT' } }));
  await queue.retry();
  expect(await work({ sources })).toMatchObject(Array(2).fill({ status: 'downloaded' }));
});

test.each([
  [400, 'ExpiredToken'],
  [403, 'InvalidAccessKeyId'],
])('a worker whose keys get %i %s stops, and leaves every entry to the others', async (status, code) => {
  const bucket = await bucketWith(FILES);
  const { user } = bucket;
  user.env.RANGEFETCH_REDIS = (await startRedis()).url;
  bucket.intercept = (call) => signerOf(call).key === 'BAD' && refuseAtBucket(call, status, code);
  await user.succeeds('queue add s3://data/');
  expect(await user.fails(3, 'queue work -d out', { AWS_ACCESS_KEY_ID: 'BAD' })).toContain('from the environment');
  expect((await user.events('queue status')).at(-1)).toMatchObject({ waiting: 5, failed: 0 });
  await user.succeeds('queue work --until-empty -d out');
  expect(user.saved('out')).toEqual(FILES);
});

test('so does a worker whose token the Hub refuses', async () => {
  const hub = Object.assign(await hubWith(FILES), { access: 'gated' });
  const { user } = hub;
  user.env.RANGEFETCH_REDIS = (await startRedis()).url;
  hub.intercept = (call) => call.request.headers.authorization === 'Bearer expired' && !call.answer(401);
  await user.succeeds('queue add hf://acme/tiny');
  await user.fails(3, 'queue work -d out', { HF_TOKEN: 'expired' });
  expect((await user.events('queue status')).at(-1)).toMatchObject({ waiting: 5, failed: 0 });
});

test('so does a worker whose AWS profile is missing, or whose Docker config is broken', async () => {
  const registry = await registryOf('acme/tiny');
  const { user, host } = registry;
  user.env.RANGEFETCH_REDIS = (await startRedis()).url;
  registry.pushFiles('v1', FILES);
  await user.succeeds(`queue add oci://${host}/acme/tiny:v1`);
  registry.login = 'me:secret';
  user.write('.docker/config.json', '{"credsStore": "absent"}');
  expect(await user.fails(3, 'queue work --until-empty -d out')).toContain('is not installed');
  expect((await user.events('queue status')).at(-1)).toMatchObject({ waiting: 5, failed: 0 });

  const { user: other } = await bucketWith(FILES);
  other.env.RANGEFETCH_REDIS = (await startRedis()).url;
  await other.succeeds('queue add s3://data/');
  expect(await other.fails(2, 'queue work --until-empty -d out', { AWS_PROFILE: 'absent' })).toContain('"absent"');
  expect((await other.events('queue status')).at(-1)).toMatchObject({ waiting: 5, failed: 0 });
});

test('a queued artifact and a queued model keep to their digests', async () => {
  const { user, host, pushFiles, pushModel } = await registryOf('acme/tiny');
  user.env.RANGEFETCH_REDIS = (await startRedis()).url;
  pushFiles('v1', FILES);
  pushModel('3b', { model: 'weights' });
  await user.succeeds(`queue add oci://${host}/acme/tiny:v1`);
  await user.succeeds(`queue add ollama://${host}/acme/tiny:3b`);
  pushFiles('v1', { e: 'pushed' });
  pushModel('3b', { model: 'pushed' });
  await user.succeeds('queue work --until-empty -d out');
  expect(user.saved('out')).toEqual({ ...FILES, 'tiny-3b.gguf': 'weights' });
});

test('a queued DOI keeps to its version', async () => {
  const { user, versions } = await repositoriesWith(FILES);
  user.env.RANGEFETCH_REDIS = (await startRedis()).url;
  await user.succeeds('queue add doi:10.7910/DVN/ABC');
  versions.push({ e: 'published' });
  await user.succeeds('queue work --until-empty -d out');
  expect(user.saved('out')).toEqual(FILES);
});

test('a worker takes an artifact, a model and a DOI from the cache, offline', async () => {
  const { user, origin: sites } = await repositoriesWith(named('data.nc'));
  const { host, origin, pushFiles, pushModel } = await registryOf('acme/tiny');
  Object.assign(user.env, { RANGEFETCH_REDIS: (await startRedis()).url, no_proxy: '127.0.0.1' });
  pushFiles('v1', FILES);
  pushModel('3b', { model: 'weights' });
  const addresses = [`oci://${host}/acme/tiny:v1`, `ollama://${host}/acme/tiny:3b`, 'doi:10.5281/zenodo.11'];
  await user.succeeds([...addresses, '-d', 'first', '--cache', 'c']);
  for (const address of addresses) await user.succeeds(`queue add ${address}`);
  origin.calls.length = sites.calls.length = 0;
  await user.succeeds('queue work --until-empty -d out --cache c --offline');
  expect(user.saved('out')).toEqual({ ...FILES, ...named('data.nc'), 'tiny-3b.gguf': 'weights' });
  expect([origin.calls, sites.calls]).toEqual([[], []]);
});
