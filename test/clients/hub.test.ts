import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { contentsOf } from '../batch/job.js';
import { hubWith, json } from '../sources/hub-server.js';
import { textOf } from '../sources/user.js';
import { KiB } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { runAs, tool } from './clients.js';

const MODEL = {
  'config.json': '{}',
  'onnx/config.json': '{}',
  'a b.txt': 'text',
  'model.safetensors': textOf(900 * KiB),
};
const FILL = 'hf://acme/tiny --hf-cache';
const OFFLINE = { HF_HUB_OFFLINE: '1' };
const LINKS = [
  ['with links', {}],
  ['without links', { HF_HUB_DISABLE_SYMLINKS: '1' }],
] as const;

async function hubFor(variables = {}) {
  const hub = await hubWith(MODEL);
  // The client takes a redirect to the same host name for one within the Hub.
  hub.cdnBase = hub.cdnBase.replace('127.0.0.1', 'localhost');
  Object.assign(hub.user.env, { HF_HUB_CACHE: join(hub.user.home, 'c'), HF_HUB_DISABLE_XET: '1' }, variables);
  const python = (code: string, more = {}) =>
    runAs(hub.user, tool('python'), ['-c', `import huggingface_hub as hf; print(${code})`], more);
  const scan = () => python('(lambda c: (c.warnings, [r.nb_files > 0 for r in c.repos]))(hf.scan_cache_dir())');
  return Object.assign(hub, {
    scan,
    snapshot: (more = {}, options = '') => python(`hf.snapshot_download("acme/tiny"${options})`, more),
  });
}

test.each(LINKS)('huggingface_hub reads what we have cached %s, offline and online', async (_, variables) => {
  const hub = await hubFor(variables);
  const path = (await hub.user.succeeds(FILL)).stdout.trim();
  hub.resolved.length = 0;
  expect([await hub.snapshot(OFFLINE), await hub.snapshot(), hub.resolved]).toEqual([path, path, []]);
  expect([contentsOf(path), await hub.scan()]).toEqual([MODEL, '([], [True])']);
});

test.each(LINKS)('we fetch nothing that huggingface_hub has cached %s', async (_, variables) => {
  const hub = await hubFor(variables);
  const path = await hub.snapshot();
  hub.resolved.length = 0;
  expect((await hub.user.succeeds(FILL, OFFLINE)).stdout.trim()).toBe(path);
  expect((await hub.user.events(FILL)).at(-1)).toMatchObject({ kept: 4, unverified: 0 });
  expect([contentsOf(path), hub.resolved]).toEqual([MODEL, []]);
});

test('huggingface_hub knows a killed snapshot for a part, and finishes it', async () => {
  const hub = await hubFor();
  hub.deliver = (call, body, quirks) => call.file(body, { ...quirks, rate: 100 * KiB });
  const pull = hub.user.begin(FILL);
  await vi.waitUntil(() => hub.cdn.sent > 100 * KiB, { timeout: 30_000 });
  pull.child.kill('SIGKILL');
  await pull.ended;
  await expect(hub.snapshot({}, `, revision="${hub.head}", local_files_only=True`)).rejects.toThrow(
    'IncompleteSnapshotError',
  );
  expect(await hub.scan()).toMatch(/^\(\[\], /);
  hub.deliver = (call, body, quirks) => call.file(body, quirks);
  expect(contentsOf(await hub.snapshot())).toEqual(MODEL);
});

test.each(['blobs', 'snapshots'])('huggingface_hub reads a cache whose %s are on another disk', async (folder) => {
  const hub = await hubFor();
  const dir = join(hub.user.home, 'c/models--acme--tiny');
  mkdirSync(dir, { recursive: true });
  symlinkSync(scratch(), join(dir, folder));
  await hub.user.succeeds(FILL);
  expect([contentsOf(await hub.snapshot(OFFLINE)), await hub.scan()]).toEqual([MODEL, '([], [True])']);
});

test('the command that we advise for an expired browser login renews it', async () => {
  const hub = Object.assign(await hubFor(), { access: 'private' });
  hub.user.write('.cache/huggingface/token', 'hf_oauth_expired');
  const stored = '[me]\nhf_token = hf_oauth_expired\nrefresh_token = refresh\nexpires_at = 1\n';
  hub.user.write('.cache/huggingface/stored_tokens', stored);
  hub.intercept = (call) => {
    if (call.path === '/oauth/token') return json(call, { access_token: hub.token, expires_in: 1e6 });
    if (call.path === '/api/whoami-v2') return json(call, { name: 'me', orgs: [] });
    return call.request.headers.authorization === 'Bearer hf_oauth_expired' && !call.answer(401);
  };
  const [, advised] = /Run "hf (.+?)"/.exec(await hub.user.fails(3, FILL));
  await runAs(hub.user, tool('hf'), advised.split(' '));
  expect(contentsOf((await hub.user.succeeds(FILL)).stdout.trim())).toEqual(MODEL);
});
