import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { repositoriesWith } from './doi-server.js';
import { hubWith } from './hub-server.js';
import { digestOf, registryOf } from './registry-server.js';
import { doneIn, named } from './user.js';

const FIRST = named('same', 'changed', 'sub/gone');
const SECOND = { same: 'same', changed: 'other bytes', added: 'added' };

const lockOf = (home: string) =>
  readFileSync(join(home, 'lock'), 'utf8')
    .trim()
    .split('\n')
    .slice(1)
    .map((line) => JSON.parse(line));

async function artifact() {
  const { user, host, origin, pushFiles } = await registryOf('acme/tiny');
  const { digest } = pushFiles('v1', FIRST);
  const address = `oci://${host}/acme/tiny:v1`;
  const publish = () => pushFiles('v1', SECOND);
  return { user, origin, address, publish, pin: `@${digest}/`, first: FIRST, second: SECOND, gone: 'sub/gone' };
}

async function model() {
  const { user, host, origin, pushModel } = await registryOf('library/tiny');
  pushModel('3b', { model: 'weights', projector: 'eyes' });
  const gone = 'tiny-3b-projector.gguf';
  return {
    user,
    origin,
    address: `ollama://${host}/library/tiny:3b`,
    publish: () => pushModel('3b', { model: 'new weights' }),
    pin: '@sha256:',
    first: { 'tiny-3b.gguf': 'weights', [gone]: 'eyes' },
    second: { 'tiny-3b.gguf': 'new weights' },
    gone,
  };
}

const deposit = (address: string, pin: string) => async () => {
  const { user, origin, versions } = await repositoriesWith(FIRST);
  const publish = () => versions.push(SECOND);
  return { user, origin, address, publish, pin, first: FIRST, second: SECOND, gone: 'sub/gone' };
};

describe.each([
  ['an artifact', artifact],
  ["a model's GGUFs", model],
  ['Zenodo', deposit('doi:10.5281/zenodo.10', '/records/11/')],
  ['Figshare', deposit('doi:10.6084/m9.figshare.7007', '/download/100')],
  ['Dataverse by a link', deposit('-r https://doi.org/10.7910/DVN/ABC', '/datafile/100')],
])('%s', (_, open) => {
  test('a lock gives the same files after a new version, and offline from the cache', async () => {
    const { user, origin, address, publish, pin, first } = await open();
    await user.succeeds(`${address} -d one --write-lock lock --require-checksum --cache c`);
    const line = { url: expect.stringContaining(pin), checksum: expect.stringMatching(/^sha256:/) };
    expect(lockOf(user.home)).toMatchObject(Object.keys(first).map(() => line));
    publish();
    await user.succeeds('-i lock -d two --require-checksum');
    origin.calls.length = 0;
    await user.succeeds('-i lock -d three --cache c --offline');
    await user.succeeds('-i lock -d four --cache c');
    expect(await user.fails(4, `${address} -d five --cache c --offline`)).toContain('--offline');
    expect(['two', 'three', 'four'].map((dir) => user.saved(dir))).toEqual([first, first, first]);
    expect(origin.calls).toEqual([]);
  });

  test('--delete follows it, and spares what a pattern leaves out, a dry run and your own', async () => {
    const { user, address, publish, first, second, gone } = await open();
    await user.succeeds(`${address} -d out --cache c`);
    const cached = doneIn(await user.events(`${address} -d other --cache c`)).map(({ cached }) => cached);
    expect(cached).toEqual(Object.keys(first).map(() => true));
    user.write('out/mine', 'mine');
    publish();
    const follow = `${address} -d out --if-exists update --delete`;
    const left = (await user.events(`${follow} --dry-run`)).filter(({ event }) => event === 'left');
    expect(left).toContainEqual(expect.objectContaining({ path: join(user.home, 'out', gone), fate: 'deleted' }));
    expect(user.saved('out')).toEqual({ ...first, mine: 'mine' });
    await user.succeeds(`${follow} --exclude ${gone}`);
    expect(user.saved('out')).toEqual({ ...second, [gone]: first[gone], mine: 'mine' });
    await user.succeeds(follow);
    expect(user.saved('out')).toEqual({ ...second, mine: 'mine' });
    await user.succeeds('verify out');
  });
});

test('a lone file that is named by a tag is locked by its digest, and found offline by its hash', async () => {
  const { user, host, pushFiles, pushModel } = await registryOf('acme/tiny');
  const { digest } = pushFiles('v1', FIRST);
  pushModel('3b', { model: 'weights' });
  const file = `oci://${host}/acme/tiny:v1/same`;
  await user.succeeds(`${file} --write-lock lock --cache c`);
  expect(lockOf(user.home)).toMatchObject([{ url: `oci://${host}/acme/tiny:v1@${digest}/same` }]);
  await user.succeeds(`ollama://${host}/acme/tiny:3b -o m.gguf --write-lock lock`);
  expect(lockOf(user.home)).toMatchObject([{ url: `ollama://${host}/acme/tiny@${digestOf('weights')}` }]);
  await user.succeeds(`${file} -d out --cache c --offline --checksum ${digestOf('same')}`);
  expect(user.saved('out')).toEqual(named('same'));
});

test("an image's layout, with the files that no registry holds, comes from its lock", async () => {
  const { user, host, push, blob } = await registryOf('acme/tiny');
  push('v1', { config: blob('{}', 'application/vnd.oci.image.config.v1+json'), layers: [blob('layer')] });
  await user.succeeds(`oci://${host}/acme/tiny:v1 -d one --write-lock lock --cache c`);
  await user.succeeds('-i lock -d two');
  await user.succeeds('-i lock -d three --cache c --offline');
  expect(Object.keys(user.saved('one'))).toHaveLength(5);
  expect([user.saved('two'), user.saved('three')]).toEqual([user.saved('one'), user.saved('one')]);
});

test("--delete spares another tag's files, and follows one digest to the next", async () => {
  const { user, host, pushFiles, pushModel } = await registryOf('acme/tiny');
  for (const tag of ['1b', '3b']) pushModel(tag, { model: tag });
  await user.succeeds(`ollama://${host}/acme/tiny:{1b,3b} --expand -d models`);
  await user.succeeds(`ollama://${host}/acme/tiny:3b -d models --delete`);
  expect(user.saved('models')).toEqual({ 'tiny-1b.gguf': '1b', 'tiny-3b.gguf': '3b' });
  for (const files of [FIRST, SECOND])
    await user.succeeds(`oci://${host}/acme/tiny@${pushFiles('v1', files).digest} --delete --if-exists update`);
  expect(user.saved('tiny')).toEqual(SECOND);
});

describe("Ollama's store", () => {
  // The stand-in's host has a port, and Windows allows no colon in a folder's name.
  test.skipIf(process.platform === 'win32')('is checked offline, and filled from the cache', async () => {
    const { user, origin, address } = await model();
    user.env.OLLAMA_MODELS = 'store';
    await user.succeeds(`${address} --require-checksum`);
    await user.succeeds(`${address} --cache c`);
    const whole = user.saved('store');
    origin.calls.length = 0;
    await user.succeeds(`${address} --offline`);
    user.write(`store/blobs/${digestOf('eyes').replace(':', '-')}`, 'EYES');
    expect(await user.fails(8, `${address} --offline`)).toContain(digestOf('eyes').slice(0, 20));
    rmSync(join(user.home, 'store'), { recursive: true });
    expect(await user.fails(4, `${address} --offline`)).toContain('tiny:3b');
    await user.succeeds(`${address} --offline --cache c`);
    expect([user.saved('store'), origin.calls]).toEqual([whole, []]);
  });
});

describe("the Hub's cache", () => {
  const FILL = 'hf://acme/tiny --hf-cache';

  test('fills the cache, and is filled from it with no request', async () => {
    const { user, origin, head } = await hubWith(FIRST);
    await user.succeeds(`${FILL} --cache c --require-checksum`);
    origin.calls.length = 0;
    await user.succeeds(`${FILL} --cache c`, { HF_HUB_CACHE: 'one', HF_HUB_OFFLINE: '1' });
    await user.succeeds(`hf://acme/tiny@${head} --hf-cache --cache c`, { HF_HUB_CACHE: 'two' });
    await user.succeeds('hf://acme/tiny --cache c --offline', { HF_HUB_CACHE: 'none' });
    for (const dir of ['one', 'two']) expect(user.saved(`${dir}/models--acme--tiny/snapshots/${head}`)).toEqual(FIRST);
    expect([user.saved('tiny'), origin.calls]).toEqual([FIRST, []]);
  });

  test('is verified offline, and is taken on trust only where no hash is known or required', async () => {
    const { user, origin, head } = await hubWith(FIRST);
    Object.assign(user.env, { HF_HUB_CACHE: 'h', HF_HUB_DISABLE_SYMLINKS: '1' });
    await user.succeeds(FILL);
    origin.calls.length = 0;
    const offline = `${FILL} --offline`;
    expect((await user.events(`${offline} --require-checksum`)).at(-1)).toMatchObject({ kept: 3, unverified: 0 });
    user.write(`h/models--acme--tiny/snapshots/${head}/same`, 'SAME');
    expect((await user.events(offline, 8)).at(-1)).toMatchObject({ kept: 2, failed: 1 });
    for (const name of ['trees', '.rangefetch'])
      rmSync(join(user.home, 'h/models--acme--tiny', name), { recursive: true });
    expect((await user.succeeds(offline)).stderr).toContain('does not say whether');
    expect((await user.events(`${offline} --require-checksum`, 8)).at(-1)).toMatchObject({ failed: 3 });
    expect(origin.calls).toEqual([]);
  });
});

test.each(['--delete', '--write-lock lock', '--list-name name', '--expand'])('both stores refuse %s', async (flag) => {
  const { user, origin } = await hubWith(FIRST);
  for (const command of ['hf://acme/tiny --hf-cache', 'ollama://127.0.0.1:1/library/tiny'])
    expect(await user.fails(2, `${command} ${flag}`)).toContain(flag.split(' ')[0]);
  expect([readdirSync(user.home), origin.calls]).toEqual([[], []]);
});
