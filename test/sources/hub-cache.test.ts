import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, relative } from 'node:path';
import { downloadFileToCacheDir, scanCacheDir } from '@huggingface/hub';
import { expect, test } from 'vitest';
import { contentsOf } from '../batch/job.js';
import { hashOf, KiB } from '../support/origin.js';
import { symlinkTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';
import { gitHash, hubWith } from './hub-server.js';
import { doneIn, textOf } from './user.js';

const MODEL = {
  'config.json': '{}',
  'onnx/config.json': '{}',
  'a b.txt': 'text',
  'model.safetensors': textOf(300 * KiB),
};
const FILL = 'hf://acme/tiny --hf-cache';

async function cached() {
  const hub = await hubWith(MODEL);
  await hub.user.succeeds(FILL);
  const cacheDir = join(hub.user.home, '.cache/huggingface/hub');
  const dir = join(cacheDir, 'models--acme--tiny');
  const ref = () => readFileSync(join(dir, 'refs/main'), 'utf8');
  return { hub, cacheDir, dir, ref, loaded: () => contentsOf(join(dir, 'snapshots', ref())) };
}

test("the Hub's own client finds the revision and every file in the cache, without a request", async () => {
  const { hub, cacheDir } = await cached();
  const { repos, warnings } = await scanCacheDir(cacheDir);
  expect(warnings).toEqual([]);
  expect(repos).toMatchObject([
    { id: { type: 'model', name: 'acme/tiny' }, revisions: [{ commitOid: hub.head, refs: ['main'] }] },
  ]);
  const [{ path: snapshot, files }] = repos[0].revisions;
  // Its scan does not look into folders.
  expect(files.map(({ path }) => relative(snapshot, path)).sort()).toEqual([
    'a b.txt',
    'config.json',
    'model.safetensors',
  ]);

  hub.origin.calls.length = 0;
  for (const [path, body] of Object.entries(MODEL)) {
    const asked = { repo: 'acme/tiny', path, revision: hub.head, cacheDir, hubUrl: hub.origin.base };
    expect(readFileSync(await downloadFileToCacheDir(asked), 'utf8')).toBe(body);
  }
  expect(hub.origin.calls).toEqual([]);
});

symlinkTest('equal files share a blob, which is named by its hash and linked relatively', async () => {
  const { hub, dir } = await cached();
  const hashes = [gitHash('{}'), gitHash('text'), hashOf(MODEL['model.safetensors'])];
  expect(readdirSync(join(dir, 'blobs')).sort()).toEqual(hashes.sort());
  expect(readlinkSync(join(dir, 'snapshots', hub.head, 'onnx/config.json'))).toBe(`../../../blobs/${gitHash('{}')}`);
  expect(hub.resolved).toHaveLength(3);
});

test('a new commit fetches only its new blobs, and becomes the branch once it is whole', async () => {
  const { hub, loaded } = await cached();
  const next = { 'config.json': '{"new":1}', 'moved.safetensors': MODEL['model.safetensors'] };
  hub.push(next);
  hub.spoil = (body) => body.toUpperCase();
  await hub.user.fails(8, FILL);
  expect(loaded()).toEqual(MODEL);

  Object.assign(hub, { spoil: String, resolved: [] });
  await hub.user.succeeds(FILL);
  expect([loaded(), hub.resolved]).toEqual([next, ['config.json']]);
});

test('blobs that another client has saved are kept, and a damaged one is replaced', async () => {
  const { hub, dir, loaded } = await cached();
  for (const folder of ['.rangefetch', 'snapshots', 'refs']) rmSync(join(dir, folder), { recursive: true });
  writeFileSync(join(dir, 'blobs', gitHash('text')), 'TEXT');
  hub.resolved.length = 0;
  await hub.user.succeeds(FILL);
  expect([loaded(), hub.resolved]).toEqual([MODEL, ['a b.txt']]);
});

test('a part of a data set keeps its whole path, in the cache that HF_HUB_CACHE names', async () => {
  const { user, head } = await hubWith(MODEL, { repo: 'datasets/acme/tiny', branch: 'refs/pr/1' });
  await user.succeeds('hf://datasets/acme/tiny@refs/pr/1/onnx/ --hf-cache', { HF_HUB_CACHE: '~/c' });
  await user.succeeds(`hf://datasets/acme/tiny@${head}/config.json --hf-cache`, { HF_HUB_CACHE: '~/c' });
  expect(user.saved(`c/datasets--acme--tiny/snapshots/${head}`)).toEqual({
    'config.json': '{}',
    'onnx/config.json': '{}',
  });
  expect(user.saved('c/datasets--acme--tiny/refs')).toEqual({ 'refs/pr/1': head });
});

test('a dry run and a bad command write nothing', async () => {
  const { user } = await hubWith(MODEL);
  await user.succeeds(`${FILL} --dry-run`);
  await user.fails(2, `${FILL} --include *.gguf`);
  await user.fails(2, `${FILL} -d elsewhere`);
  await user.fails(3, 'hf://acme/tiny/none --hf-cache');
  await user.fails(2, 's3://data/ --hf-cache');
  expect(readdirSync(user.home)).toEqual([]);
});

test("the snapshot's path is printed, and each file is reported by its name there", async () => {
  const { hub, dir } = await cached();
  const snapshot = join(dir, 'snapshots', hub.head);
  expect((await hub.user.succeeds(`${FILL} -q`)).stdout).toBe(`${snapshot}\n`);
  rmSync(dir, { recursive: true });
  const events = await hub.user.events(FILL);
  const names = Object.keys(MODEL).map((path) => join(snapshot, path));
  expect(
    doneIn(events)
      .map(({ snapshotPath }) => snapshotPath)
      .sort(),
  ).toEqual(names.sort());
  const paths = doneIn(events).map(({ path }) => path);
  // Scripts for released versions read the hash from the path, and the snapshot from the notice.
  const hashes = [gitHash('{}'), gitHash('text'), hashOf(MODEL['model.safetensors'])];
  const blobs = hashes.map((hash) => join(dir, 'blobs', hash));
  if (lstatSync(names[0]).isSymbolicLink()) expect(new Set(paths)).toEqual(new Set(blobs));
  expect(events.at(-3)).toMatchObject({ kind: 'list', message: expect.stringContaining('The snapshot is in') });
  expect((await hub.user.succeeds(`${FILL} -v`)).stderr).toContain('model.safetensors');
  expect(blobs).toEqual(
    expect.arrayContaining(events.flatMap(({ event, path }) => (event === 'progress' && path) || [])),
  );
  expect(events.at(-2)).toEqual({ event: 'stored', url: 'hf://acme/tiny', path: snapshot });
});

test('without links the files are moved into the snapshot, and found there again', async () => {
  const hub = await hubWith(MODEL);
  Object.assign(hub.user.env, { HF_HUB_CACHE: 'c', HF_HUB_DISABLE_SYMLINKS: '1' });
  const [dir, snapshot] = ['c/models--acme--tiny', `c/models--acme--tiny/snapshots/${hub.head}`];
  await hub.user.succeeds(FILL);
  expect([hub.user.saved(snapshot), hub.user.saved(`${dir}/blobs`)]).toEqual([MODEL, {}]);
  expect(lstatSync(join(hub.user.home, snapshot, 'config.json')).isFile()).toBe(true);

  hub.user.write(`${snapshot}/a b.txt`, 'TEXT');
  hub.resolved.length = 0;
  await hub.user.succeeds(FILL);
  expect([hub.user.saved(snapshot), hub.resolved]).toEqual([MODEL, ['a b.txt']]);
});

symlinkTest('a blob that an earlier snapshot links to is copied rather than moved', async () => {
  const { hub, dir, loaded } = await cached();
  const earlier = join(dir, 'snapshots', hub.head);
  hub.push({ moved: 'text' });
  await hub.user.succeeds(FILL, { HF_HUB_DISABLE_SYMLINKS: '1' });
  expect([loaded(), contentsOf(earlier)]).toEqual([{ moved: 'text' }, MODEL]);
});

for (const folder of ['', 'blobs', 'snapshots']) {
  symlinkTest(`the files can be read where "${folder}/" is a link to another place`, async () => {
    const { user, head } = await hubWith(MODEL);
    const link = join(user.home, 'c/models--acme--tiny', folder);
    mkdirSync(join(link, '..'), { recursive: true });
    symlinkSync(scratch(), link);
    await user.succeeds(FILL, { HF_HUB_CACHE: 'c' });
    expect(user.saved(`c/models--acme--tiny/snapshots/${head}`)).toEqual(MODEL);
  });
}

test("a killed run's draft is swept away, and the cache is tagged for backup tools", async () => {
  const { hub, dir, cacheDir } = await cached();
  writeFileSync(join(dir, `.${crypto.randomUUID()}.tmp`), '');
  await hub.user.succeeds(FILL);
  expect(readdirSync(dir).sort()).toEqual(['.rangefetch', 'blobs', 'refs', 'snapshots', 'trees']);
  expect(readFileSync(join(cacheDir, 'CACHEDIR.TAG'), 'utf8')).toMatch(/^Signature: 8a477f597d28d172789f06886806bc55/);
});

test('offline, the cache alone answers, and says what it lacks', async () => {
  const hub = await hubWith(MODEL);
  const { user } = hub;
  await user.succeeds(`${FILL} --include *.json`);
  hub.origin.calls.length = 0;
  user.env.HF_HUB_OFFLINE = '1';
  expect((await user.succeeds(`${FILL} --include *.json`)).stdout).toContain(hub.head);
  for (const command of [FILL, 'hf://acme/tiny -d out']) {
    const errors = (await user.events(command, 8)).filter(({ code }) => code === 'OFFLINE');
    expect(errors.map(({ url }) => decodeURI(url).split('/').pop()).sort()).toEqual(['a b.txt', 'model.safetensors']);
  }
  expect(await user.fails(4, 'hf://acme/tiny@v2 --hf-cache')).toMatch(/tiny@v2.*HF_HUB_OFFLINE/s);
  const older = { HF_HUB_OFFLINE: '', TRANSFORMERS_OFFLINE: '1' };
  expect(await user.fails(4, 'hf://acme/other', older)).toContain('TRANSFORMERS_OFFLINE');
  expect(hub.origin.calls).toEqual([]);
});

test('variables in HF_HOME are expanded, if they are set', async () => {
  const { user } = await hubWith(MODEL);
  await user.succeeds(FILL, { HF_HOME: '$HOME/$' + '{DISK}/$UNSET', DISK: 'big' });
  expect(existsSync(join(user.home, 'big/$UNSET/hub/models--acme--tiny/refs/main'))).toBe(true);
});
