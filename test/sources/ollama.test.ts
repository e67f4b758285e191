import { chownSync, existsSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { parseModelName } from '../../src/sources/registry/ollama.js';
import { modelsFolder } from '../../src/sources/stores/ollama-folder.js';
import { Address } from '../../src/url/address.js';
import { KiB, MiB } from '../support/origin.js';
import { digestOf, registryOf } from './registry-server.js';
import { textOf, user } from './user.js';

const LAYERS = { model: textOf(2 * MiB), projector: 'eyes', template: '{{ .Prompt }}' };
const blobPath = (body: string | Buffer) => `blobs/${digestOf(body).replace(':', '-')}`;
// The stand-in's host has a port, and Windows allows no colon in a folder's name.
const storeTest = test.skipIf(process.platform === 'win32');

async function model() {
  const registry = Object.assign(await registryOf('library/tiny'), { wantsToken: false });
  registry.pushModel('3b', LAYERS);
  registry.user.env.OLLAMA_MODELS = 'store';
  const manifest = `manifests/${registry.host}/library/tiny/3b`;
  const blobs = Object.fromEntries([...registry.blobs.values()].map((body) => [blobPath(body), String(body)]));
  const whole = { ...blobs, [manifest]: registry.manifests.get('3b') };
  const store = join(registry.user.home, 'store');
  return Object.assign(registry, { address: `ollama://${registry.host}/library/tiny:3b`, manifest, whole, store });
}

storeTest("a model goes into Ollama's store, with nothing else, and with blobs too new to be pruned", async () => {
  const { user, address, whole, store, manifest } = await model();
  const began = Date.now();
  expect((await user.succeeds(address)).stdout).toBe(`${join(store, manifest)}\n`);
  expect([user.saved('store'), readdirSync(join(store, 'blobs')).length]).toEqual([whole, 4]);
  expect(statSync(join(store, blobPath(LAYERS.model))).mtimeMs).toBeGreaterThan(began - 2000);
});

storeTest('a killed pull leaves nothing where Ollama looks, and resumes', async () => {
  const registry = await model();
  const { user, address, store, cdn } = registry;
  registry.deliver = (call, body) => call.file(body, { rate: 300 * KiB });
  const pull = user.begin(`${address} -x 1`);
  await vi.waitUntil(() => cdn.sent > 900 * KiB, { timeout: 30_000 });
  pull.child.kill('SIGKILL');
  await pull.ended;
  expect([readdirSync(store), readdirSync(join(store, 'blobs'))]).toEqual([['blobs'], ['rangefetch']]);
  registry.deliver = (call, body) => call.file(body);
  expect((await user.events(address)).some(({ resumedBytes }) => resumedBytes > 0)).toBe(true);
  expect(user.saved('store')).toEqual(registry.whole);
});

storeTest('a damaged download leaves the earlier version of the model in place', async () => {
  const registry = await model();
  await registry.user.succeeds(registry.address);
  registry.pushModel('3b', { ...LAYERS, template: 'new' });
  registry.spoil = () => Buffer.from('NEW');
  await registry.user.fails(8, registry.address);
  const visible = Object.entries(registry.user.saved('store')).filter(([path]) => !path.includes('/rangefetch/'));
  expect(Object.fromEntries(visible)).toEqual(registry.whole);
});

storeTest('blobs that the store has are checked, and only a damaged one is fetched again', async () => {
  const { user, address, whole, cdn } = await model();
  await user.succeeds(address);
  user.write(`store/${blobPath('eyes')}`, 'EYES');
  cdn.calls.length = 0;
  expect((await user.events(address)).at(-1)).toMatchObject({ kept: 3, downloaded: 1 });
  expect([user.saved('store'), cdn.calls.length]).toEqual([whole, 1]);
});

storeTest('a name that the store has in another case keeps that spelling', async () => {
  const { user, address, store, manifest } = await model();
  user.write(`store/${manifest.replace('tiny', 'Tiny')}`, '{}');
  await user.succeeds(address);
  expect(readdirSync(join(store, manifest, '../..'))).toEqual(['Tiny']);
});

test('with -d or -o, the GGUFs are plain files', async () => {
  const { user, address } = await model();
  await user.succeeds(`${address} -d out`);
  await user.succeeds(`${address} -o one.gguf`);
  const { model: weights, projector } = LAYERS;
  expect(user.saved('out')).toEqual({ 'tiny-3b.gguf': weights, 'tiny-3b-projector.gguf': projector });
  expect([user.saved()['one.gguf'], readdirSync(user.home).sort()]).toEqual([weights, ['one.gguf', 'out']]);
});

test('a dry run, and a command that would leave a part of a model, write nothing', async () => {
  const { user, address, store } = await model();
  expect((await user.events(`${address} --dry-run`)).at(-1)).toMatchObject({ planned: 4 });
  expect(await user.fails(2, `${address} --include *.gguf`)).toContain('--include does not apply');
  expect(await user.fails(2, `${address} http://127.0.0.1:1/`)).toContain('Only ollama://');
  expect(existsSync(store)).toBe(false);
});

test.each([
  [401, 'The model is private'],
  [404, 'Check the name and the tag'],
  [412, 'only to a recent Ollama'],
])('a %i is explained', async (status, advice) => {
  const registry = Object.assign(await model(), { intercept: (call) => !call.answer(status) });
  expect(await registry.user.fails(3, registry.address)).toContain(advice);
});

test('a token service that wants a signature means a private model', async () => {
  const { user, address } = Object.assign(await model(), { wantsToken: true, login: 'a signature' });
  expect(await user.fails(3, address)).toContain('The model is private');
});

test('an artifact for something else is refused', async () => {
  const { user, address, pushFiles } = await model();
  pushFiles('3b', { a: 'a' });
  expect(await user.fails(2, address)).toContain('not a model for Ollama');
});

test.skipIf(process.getuid?.() !== 0)('a store that another user owns is left alone', async () => {
  const { user, address, store, origin } = await model();
  mkdirSync(store);
  chownSync(store, 4321, 4321);
  expect(await user.fails(6, address)).toMatch(/belongs to another user.*sudo -u '#4321'/s);
  expect([readdirSync(store), origin.calls]).toEqual([[], []]);
});

test("the Linux service's store is taken unless the user has their own", async () => {
  const [service, { home, become, write }] = [user().home, user()];
  become();
  expect(await modelsFolder({}, join(service, 'none'))).toBe(join(home, '.ollama/models'));
  expect(await modelsFolder({}, service)).toBe(join(service, '.ollama/models'));
  write('.ollama/models/blobs/x', '');
  expect(await modelsFolder({}, service)).toBe(join(home, '.ollama/models'));
});

test.each([
  ['llama3.2', 'registry.ollama.ai library llama3.2 latest'],
  ['llama3.2:3b-instruct-q4_K_M', 'registry.ollama.ai library llama3.2 3b-instruct-q4_K_M'],
  ['gemma:7', 'registry.ollama.ai library gemma 7'],
  ['me/model:v1', 'registry.ollama.ai me model v1'],
  ['hf.co/Owner/Repo-GGUF:Q8_0', 'hf.co Owner Repo-GGUF Q8_0'],
  ['localhost:5000/a/b', 'localhost:5000 a b latest'],
])('%s is %s', (name, expected) => {
  const { host, namespace, model, tag } = parseModelName(new Address(`ollama://${name}`));
  expect([host, namespace, model, tag].join(' ')).toBe(expected);
});

test.each(['a/b/c/d', 'a/../b', 'a/b:..', 'a/b:1:2', 'host.test/model', 'a/b@sha256:1'])('%s is no name', (name) => {
  expect(() => parseModelName(new Address(`ollama://${name}`))).toThrow('is not of the form');
});

test('a model that is missing does not keep the next from being pulled', async () => {
  const { user, host, pushModel } = await registryOf('acme/tiny');
  pushModel('3b', { model: 'weights' });
  const said = await user.fails(
    3,
    ['none', '3b'].map((tag) => `ollama://${host}/acme/tiny:${tag}`),
  );
  expect(said).toContain('tiny:none');
  expect(Object.keys(user.saved('.ollama/models/manifests'))).toEqual([`${host}/acme/tiny/3b`]);
});

test.skipIf(process.platform === 'win32')(
  'a signal during the wait for the manifest ends it as any other run',
  async () => {
    const registry = await registryOf('acme/tiny');
    const pull = registry.user.begin(`ollama://${registry.host}/acme/tiny:3b`);
    registry.intercept = () => pull.child.kill('SIGINT');
    expect(await pull.ended).toMatchObject({ code: 130, stderr: expect.stringContaining('Stopped by SIGINT') });
  },
);
