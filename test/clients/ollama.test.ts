import { readdirSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { registryOf } from '../sources/registry-server.js';
import { startDaemon } from '../support/daemon.js';
import { closedPort } from '../support/http.js';
import { bytes, KiB, MiB } from '../support/origin.js';
import { runAs, tool } from './clients.js';

/** A GGUF that names its architecture and has no tensors, with some bytes after it to download. */
function gguf() {
  const number = (value: number, length: number) => Buffer.alloc(length).fill(value, 0, 1);
  const text = (value: string) => [number(value.length, 8), Buffer.from(value)];
  const header = [Buffer.from('GGUF'), number(3, 4), number(0, 8), number(1, 8)];
  return Buffer.concat([...header, ...text('general.architecture'), number(8, 4), ...text('llama'), bytes(2 * MiB)]);
}

async function model() {
  const registry = Object.assign(await registryOf('library/tiny'), { wantsToken: false });
  const { user, host } = registry;
  registry.pushModel('3b', { model: gguf(), template: 'Say {{ .Prompt }}' });
  user.env.OLLAMA_MODELS = join(user.home, 'store');
  const start = async () => {
    const port = await closedPort();
    user.env.OLLAMA_HOST = `127.0.0.1:${port}`;
    const settings = [`OLLAMA_HOST=${user.env.OLLAMA_HOST}`, `OLLAMA_MODELS=${user.env.OLLAMA_MODELS}`];
    await startDaemon('env', [...settings, tool('ollama'), 'serve'], { port, dir: user.home });
    return (...args: string[]) => runAs(user, tool('ollama'), args);
  };
  return Object.assign(registry, { start, name: `${host}/library/tiny:3b` });
}

test('ollama lists, shows and removes a model that we have pulled', async () => {
  const { user, name, start } = await model();
  await user.succeeds(`ollama://${name}`);
  const ollama = await start();
  expect(await ollama('list')).toContain(name);
  expect(await ollama('show', name)).toMatch(/architecture\s+llama/);
  expect(await ollama('show', name, '--template')).toBe('Say {{ .Prompt }}');
  await ollama('rm', name);
  expect(user.saved('store')).toEqual({});
});

test('our store is the same as that of ollama pull, whose blobs we keep', async () => {
  const registry = await model();
  const { user, name } = registry;
  // Its pull wants a redirect to another host name.
  registry.cdnBase = registry.cdnBase.replace('127.0.0.1', 'localhost');
  await (await registry.start())('pull', '--insecure', name);
  await user.succeeds(`ollama://${name}`, { OLLAMA_MODELS: 'ours' });
  expect(user.saved('ours')).toEqual(user.saved('store'));
  expect((await user.events(`ollama://${name}`)).at(-1)).toMatchObject({ kept: 3, downloaded: 0 });
});

test('a pull that was killed long ago survives the pruning at the start of ollama', async () => {
  const registry = await model();
  const { user, name } = registry;
  registry.deliver = (call, body) => call.file(body, { rate: 300 * KiB });
  const pull = user.begin(`ollama://${name} -x 1`);
  await vi.waitUntil(() => registry.cdn.sent > 900 * KiB, { timeout: 30_000 });
  pull.child.kill('SIGKILL');
  await pull.ended;
  user.write('store/blobs/stray', '');
  const blobs = join(user.home, 'store/blobs');
  for (const path of readdirSync(blobs, { recursive: true })) utimesSync(join(blobs, path), 1, 1);

  const ollama = await registry.start();
  expect([(await ollama('list')).includes('tiny'), readdirSync(blobs)]).toEqual([false, ['rangefetch']]);
  registry.deliver = (call, body) => call.file(body);
  expect((await user.events(`ollama://${name}`)).some(({ resumedBytes }) => resumedBytes > 0)).toBe(true);
  expect(await ollama('list')).toContain(name);
});
