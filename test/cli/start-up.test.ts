import { execFile } from 'node:child_process';
import { cpSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { BIN, run } from '../support/command.js';
import { bytes, serve } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';
import { serveTls } from '../support/tls.js';

const LIST_MODULES = "process.on('exit', () => require('fs').writeFileSync('loaded', process.moduleLoadList.join()));";
const UNNEEDED = ['assert', 'child_process', 'dns/promises', 'http', 'http2', 'tls', 'worker_threads'];

test('a plain download from a list loads none of the modules that it can do without', async () => {
  const dir = scratch();
  writeFileSync(join(dir, 'list'), (await serve(bytes(1000))).url.replace('localhost', '127.0.0.1'));
  writeFileSync(join(dir, 'hook.cjs'), LIST_MODULES);
  expect(await run(['-q', '-i', 'list'], dir, { NODE_OPTIONS: '-r ./hook.cjs' })).toMatchObject({ code: 0 });
  const loaded = readFileSync(join(dir, 'loaded'), 'utf8').replaceAll('NativeModule ', '').split(',');
  expect(loaded).toContain('net');
  expect(UNNEEDED.filter((name) => loaded.includes(name))).toEqual([]);
});

posixTest('the first download that succeeds completes the compile cache', async () => {
  const { url, base } = await serve((call) => (call.path === '/gone' ? call.answer(404) : call.file(bytes(1000))));
  const [dir, root] = [scratch(), join(BIN, '../..')];
  for (const name of ['start.cjs', 'main.cjs']) cpSync(join(root, 'dist/cli', name), join(dir, name));
  symlinkSync(join(root, 'node_modules'), join(dir, 'node_modules'));
  // The uptime is set, because a busy machine must not turn this into a long run.
  const cacheAfter = async (arg: string, seconds = 1) => {
    writeFileSync(join(dir, 'hook.cjs'), `process.uptime = () => ${seconds};`);
    const args = ['-r', './hook.cjs', 'start.cjs', '-d', scratch(), arg];
    await promisify(execFile)(process.execPath, args, { cwd: dir, env: { HOME: dir } }).catch(() => {});
    return statSync(
      join(
        dir,
        readdirSync(dir).find((name) => name.endsWith('.cache')),
      ),
    ).size;
  };
  const started = await cacheAfter('--version');
  expect([await cacheAfter(`${base}/gone`), await cacheAfter(url, 60)]).toEqual([started, started]);
  expect(await cacheAfter(url)).toBeGreaterThan(started);
});

test.each(['--cacert', 'NODE_EXTRA_CA_CERTS'])('the first handshake already trusts %s', async (way) => {
  const { url, cacert } = await serveTls((_, response) => response.end('hello'));
  // Node reads the variable as it starts. With the variable gone, a second attempt could not find the authority.
  const dir = scratch();
  writeFileSync(join(dir, 'hook.cjs'), 'delete process.env.NODE_EXTRA_CA_CERTS;');
  const [flags, env] =
    way === '--cacert' ? [[way, cacert], {}] : [[], { [way]: cacert, NODE_OPTIONS: '-r ./hook.cjs' }];
  expect(await run(['-q', '-o', '-', ...flags, url], dir, env)).toMatchObject({ code: 0, stdout: 'hello' });
});

test("--cacert takes the place of Node's authorities", async () => {
  const { url, cacert } = await serveTls((_, response) => response.end('hello'));
  const other = await serveTls(() => {});
  const { stderr } = await run(['-o', '-', '--cacert', other.cacert, url], scratch(), { NODE_EXTRA_CA_CERTS: cacert });
  expect(stderr).toMatch(/certificate/);
});
