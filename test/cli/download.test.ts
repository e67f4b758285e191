import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { run, start } from '../support/command.js';
import { bytes, hashOf, Link, MiB, serve } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';
import { eventsOf } from './events.js';

const body = bytes(3 * MiB);
const checksum = `sha256:${hashOf(body)}`;
const savedHash = (dir: string, name = 'data.bin') => `sha256:${hashOf(readFileSync(join(dir, name)))}`;

test('the last line gives the path, size, time, speed and an unverified hash', async () => {
  const [{ url }, dir] = [await serve(body), scratch()];
  const { code, stdout, stderr } = await run([url], dir);
  expect({ code, stdout }).toEqual({ code: 0, stdout: '' });
  expect(stderr).toMatch(
    RegExp(`Saved data.bin {2}3 MiB in [\\d.]+s \\(.+/s\\) {2}no checksum given\n {2}${checksum}\n$`),
  );
  expect(savedHash(dir)).toBe(checksum);
});

test('says when the hash was verified, and when the file was there already', async () => {
  const [{ url }, dir] = [await serve(body), scratch()];
  const args = [url, '-c', '-d', 'new/folder', '-o', 'named', '--checksum', checksum];
  expect((await run(args, dir)).stderr).toMatch(/^Saved new[/\\]folder[/\\]named .* verified by checksum$/m);
  expect((await run(args, dir)).stderr).toMatch(/^Kept new[/\\]folder[/\\]named /m);
});

test("curl's flags reach the server", async () => {
  const origin = await serve(bytes(10));
  const flags = ['-H', 'X-One: 1', '--header', 'X-Two: 2', '-u', 'me:pw', '-A', 'agent', '--referer', origin.base];
  expect((await run([origin.url, '-4k', ...flags], scratch())).code).toBe(0);
  expect(origin.calls[0].request.headers).toMatchObject({
    'x-one': '1',
    'x-two': '2',
    authorization: `Basic ${btoa('me:pw')}`,
    'user-agent': 'agent',
    referer: origin.base,
  });
});

test('-q prints errors and nothing else', async () => {
  const { base } = await serve((call) => (call.path === '/gone' ? call.answer(404) : call.file(body)));
  expect(await run(['-q', `${base}/a`], scratch())).toMatchObject({ code: 0, stdout: '', stderr: '' });
  expect((await run(['-q', `${base}/gone`], scratch())).stderr).toMatch(/^rangefetch: .*404/);
});

test('-v and --json show requests without their secrets', async () => {
  const { url } = await serve(bytes(10));
  const args = [`${url}?signature=hunter2`, '-v', '--json', '-H', 'Authorization: Bearer hunter2'];
  const { stdout, stderr } = await run(args, scratch());
  expect(stderr).toContain('GET');
  expect(stdout + stderr).not.toContain('hunter2');
});

test.each([
  { cause: 'a refusal', exit: 3, path: '/gone', flags: [] },
  { cause: 'a broken connection', exit: 4, path: '/reset', flags: ['--retries', '0'] },
  { cause: 'a wrong checksum', exit: 5, path: '/a', flags: ['--checksum', hashOf('other')] },
  { cause: 'a file over the limit', exit: 6, path: '/a', flags: ['--max-size', '1M'] },
  { cause: 'a file in the way', exit: 7, path: '/mine', flags: [] },
])('$cause exits $exit with a message and no stack trace', async ({ exit, path, flags }) => {
  const dir = scratch();
  const { base } = await serve((call) => {
    if (call.path === '/reset') return call.response.destroy();
    return call.path === '/gone' ? call.answer(404) : call.file(body);
  });
  writeFileSync(join(dir, 'mine'), 'notes');
  const { code, stderr } = await run([base + path, '-q', ...flags], dir);
  expect(code).toBe(exit);
  expect(stderr).toMatch(/^rangefetch: \S.*\n( {2}\S.*\n)*$/);
  expect(stderr).not.toMatch(/^\s+at /m);
  expect(readFileSync(join(dir, 'mine'), 'utf8')).toBe('notes');
});

test('--json gives progress and then the result, on stdout alone', async () => {
  const link = new Link(3 * MiB);
  const [{ url }, dir] = [await serve((call) => call.file(body, { link })), scratch()];
  const { stdout, stderr } = await run([url, '--json', '--checksum', checksum], dir);
  const file = { url, path: join(dir, 'data.bin'), size: body.length };
  const events = eventsOf(stdout);
  expect(stderr).toBe('');
  expect(events).toContainEqual(expect.objectContaining({ event: 'progress', phase: 'downloading', ...file }));
  expect(events.at(-1)).toEqual({
    event: 'done',
    ...file,
    status: 'downloaded',
    checksum,
    verified: true,
    verifiedBy: 'checksum',
    resumedBytes: 0,
    seconds: expect.any(Number),
  });
});

test('--json ends a failure with a fatal error event', async () => {
  const { url } = await serve((call) => call.answer(404));
  const { stdout, stderr } = await run([url, '--json'], scratch());
  expect(eventsOf(stdout).at(-1)).toMatchObject({ event: 'error', fatal: true, code: 'HTTP_STATUS', status: 404 });
  expect(stderr).toMatch(/^rangefetch: /);
});

test.each([
  ['stdout', '--json'],
  ['stderr', '-v'],
] as const)('the download outlives a closed %s', async (pipe, flag) => {
  const [{ url }, dir] = [await serve(body), scratch()];
  const running = start([url, flag], dir);
  running.child[pipe].destroy();
  expect((await running.ended).code).toBe(0);
  expect(savedHash(dir)).toBe(checksum);
});

test('off a terminal, progress is a plain line now and then', async () => {
  const link = new Link(MiB / 8);
  const { url } = await serve((call) => call.file(body, { link }));
  const running = start([url], scratch());
  await vi.waitUntil(() => running.stderr.includes('\n'), 20_000);
  expect(running.stderr).toMatch(/^data\.bin: \d+% of 3 MiB, [ -~]+\/s, [ -~]+\n/);
});

posixTest.each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
  ['SIGHUP', 129],
] as const)('%s keeps the progress, says how to resume and exits %i', async (name, exit) => {
  const link = new Link(MiB);
  const [origin, dir] = [await serve((call) => call.file(body, { link })), scratch()];
  const running = start([origin.url, '-x', '1'], dir);
  await vi.waitUntil(() => origin.sent > MiB, 20_000);
  running.child.kill(name);
  const { code, stderr } = await running.ended;
  expect(code).toBe(exit);
  expect(stderr).toMatch(RegExp(`rangefetch: Stopped by ${name}.\n  .* is kept. Run the same command again.*\n$`));
  expect(readdirSync(dir)).not.toContain('data.bin');

  link.bytesPerSecond = 100 * MiB;
  expect(eventsOf((await run([origin.url, '--json'], dir)).stdout).at(-1).resumedBytes).toBeGreaterThan(0);
  expect(savedHash(dir)).toBe(checksum);
});
