import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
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
const UNNEEDED_ALONE = [...UNNEEDED, 'fs/promises', 'internal/fs/streams', 'timers/promises'];

test.for([
  ['from a list', UNNEEDED],
  ['by itself', UNNEEDED_ALONE],
] as const)('a plain download %s loads none of the modules that it can do without', async ([way, unneeded]) => {
  const dir = scratch();
  const url = (await serve(bytes(1000))).url.replace('localhost', '127.0.0.1');
  writeFileSync(join(dir, 'list'), url);
  const args = way === 'by itself' ? [url] : ['-i', 'list'];
  writeFileSync(join(dir, 'hook.cjs'), LIST_MODULES);
  expect(await run(['-q', ...args], dir, { NODE_OPTIONS: '-r ./hook.cjs' })).toMatchObject({ code: 0 });
  const loaded = readFileSync(join(dir, 'loaded'), 'utf8').replaceAll('NativeModule ', '').split(',');
  expect(loaded).toContain('net');
  expect(unneeded.filter((name) => loaded.includes(name))).toEqual([]);
});

test('koffi is loaded while the server is being waited for', async () => {
  const dir = scratch();
  const hook = `const { dlopen } = process;
    process.dlopen = (...args) => { require('fs').writeFileSync('loaded', ''); dlopen(...args); };`;
  writeFileSync(join(dir, 'hook.cjs'), hook);
  const { url } = await serve((call) => (existsSync(join(dir, 'loaded')) ? call.file(bytes(10)) : call.answer(404)));
  expect(await run(['-q', url], dir, { NODE_OPTIONS: '-r ./hook.cjs' })).toMatchObject({ code: 0 });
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
