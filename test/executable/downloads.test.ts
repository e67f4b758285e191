import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { contentsOf, job, paths } from '../batch/job.js';
import { eventsOf } from '../cli/events.js';
import { BIN, run, start } from '../support/command.js';
import { fileWith } from '../support/http.js';
import { bytes, hashOf, MiB, serve } from '../support/origin.js';
import { socksProxy } from '../support/proxies.js';
import { eventually } from '../support/saving.js';
import { scratch } from '../support/scratch.js';
import { serveTls } from '../support/tls.js';
import { empty, halfWay } from './half-way.js';

test('downloads over TLS, verifies, and says nothing when told so', async () => {
  const [body, dir] = [bytes(3 * MiB), scratch()];
  const { url, cacert } = await serveTls((_, response) => response.end(body));
  const args = [url, '-q', '-o', 'file', '--checksum', hashOf(body), '--cacert', cacert];
  expect(await run(args, dir, empty())).toMatchObject({ code: 0, stderr: '' });
  expect(hashOf(readFileSync(join(dir, 'file')))).toBe(hashOf(body));
});

test('resumes after a kill', async () => {
  const { first, launch, finish } = await halfWay(empty());
  first.child.kill('SIGKILL');
  await first.ended;
  expect(await finish(launch())).toMatch(/Resuming with 4 MiB/);
});

test('holds a kernel lock, for which a rival waits', async () => {
  const { launch, hasKernelLock, finish } = await halfWay(empty());
  expect(hasKernelLock).toBe(true);
  const second = launch();
  await eventually(() => expect(second.stderr).toMatch(/Waiting for another download/));
  expect(await finish(second)).toMatch(/Kept data.bin/);
});

test('sends cookies through a SOCKS proxy', async () => {
  const [origin, proxy] = [await serve(Buffer.from('hello')), await socksProxy()];
  const cookies = fileWith('127.0.0.1\tFALSE\t/\tFALSE\t0\tname\tvalue\n');
  const { stdout } = await run(
    [origin.url, '-o', '-', '--cookies', cookies, '--proxy', `socks5://${proxy.address}`],
    scratch(),
    empty(),
  );
  expect([stdout, origin.calls[0].request.headers.cookie, proxy.seen.length]).toEqual(['hello', 'name=value', 1]);
});

test('keeps a batch that is large enough to be checked on a thread, and locks it', async () => {
  const { origin, root, dir, asked } = await job();
  const list = paths(600);
  writeFileSync(join(root, 'list'), list.map((path) => origin.base + path).join('\n'));
  for (const requests of [600, 0]) {
    const { code, stdout } = await run(['-i', 'list', '-d', 'data', '--write-lock', 'lock', '--json'], root, empty());
    expect([code, eventsOf(stdout).at(-1).downloaded, asked().length]).toEqual([0, requests, requests]);
  }
  expect(Object.values(contentsOf(dir)).sort()).toEqual(list.sort());
  expect(readFileSync(join(root, 'lock'), 'utf8')).toContain(hashOf('/f599'));
});

test.each(['--version', '--help', 'man', 'completion bash', 'completion zsh', 'completion fish'])(
  '%s prints what the installed command does',
  async (line) => {
    const args = line.split(' ');
    const ours = await run(args, scratch(), empty());
    const installed = await start(args, scratch(), {}, [process.execPath, BIN]).ended;
    const wordsOf = (text: string) => text.match(/[\w-]+/g);
    expect([ours.code, ours.stderr]).toEqual([0, '']);
    expect(wordsOf(ours.stdout)).toEqual(expect.arrayContaining(wordsOf(installed.stdout)));
  },
);

test('starts from the bytecode that it carries', async () => {
  const hook = `
    const vm = require('node:vm');
    vm.Script = class extends vm.Script {
      constructor(...args) {
        super(...args);
        console.error('rejected:', this.cachedDataRejected);
      }
    };`;
  const { stderr } = await run(['--version'], scratch(), { ...empty(), NODE_OPTIONS: `--require ${fileWith(hook)}` });
  expect(stderr).toBe('rejected: false\n');
});

test('carries the notices of Node and of what is bundled', async () => {
  const { stdout } = await run(['licenses'], scratch(), empty());
  for (const name of ['Node.js', '7z-wasm', 'zlib-streams', 'koffi', 'undici', 'bullmq', '@aws-sdk/core']) {
    expect(stdout).toMatch(new RegExp(`^${name} \\d`, 'm'));
  }
  expect(stdout).toContain('TERMS AND CONDITIONS FOR COPYING, DISTRIBUTION AND MODIFICATION');
  expect(stdout).toContain('The source code of unRAR utility is freeware');
});
