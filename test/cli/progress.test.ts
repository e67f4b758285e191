import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { run, start } from '../support/command.js';
import { bytes, KiB, Link, MiB, serve } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';

const body = bytes(4 * MiB);

/** Two small files and one that takes minutes, in a list with their sizes. */
async function skewedList() {
  const [link, dir] = [new Link(32 * KiB), scratch()];
  const { base } = await serve((call) =>
    call.path === '/large' ? call.file(body, { link, chunk: 4 * KiB }) : call.file(bytes(KiB)),
  );
  writeFileSync(join(dir, 'list.csv'), `url,size\n${base}/a,${KiB}\n${base}/b,${KiB}\n${base}/large,${body.length}\n`);
  return dir;
}

test('off a terminal, a batch prints its bytes of the total, speed and time left', async () => {
  const running = start(['-i', 'list.csv'], await skewedList());
  const line = /^2 of 3 files: [\d.]+ [KM]iB of 4 MiB \([1-3]?\d%\), [\d.]+ KiB\/s, \S+ left$/m;
  await vi.waitFor(() => expect(running.stderr).toMatch(line), 40_000);
});

test("--json tells of the batch as a whole, and gives a file's progress its line", async () => {
  const { child } = start(['-i', 'list.csv', '--json'], await skewedList());
  let text = '';
  child.stdout.on('data', (chunk) => {
    text += chunk;
  });
  const events = () =>
    text
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
  const number = expect.any(Number);
  const counts = { files: 2, failed: 0, totalFiles: 3, isListed: true, bytes: number, size: body.length + 2 * KiB };
  const batch = { event: 'batch', ...counts, certainty: 'exact', speed: number, secondsLeft: number };
  await vi.waitFor(() => expect(events()).toContainEqual(batch), 40_000);
  expect(events()).toContainEqual(expect.objectContaining({ event: 'progress', size: body.length, line: 4 }));
});

test.each([
  ['alone', ['/bad'], [], 1],
  ['among others', ['/bad', '/good', '/bad2'], [], 1],
  ['with -v', ['/bad'], ['-v'], 3],
  ['with --json', ['/bad'], ['--json'], 3],
])('lines for the retries of a URL that answers 500 %s', async (_, paths, flags, count) => {
  const { base } = await serve((call) => (call.path === '/good' ? call.file(bytes(KiB)) : call.answer(500)));
  const { stdout, stderr } = await run([...paths.map((path) => base + path), '--retries', '3', ...flags], scratch());
  expect((stdout + stderr).match(/Trying again/g)).toHaveLength(count);
  expect(stderr).toMatch(/^rangefetch: .*500/m);
});

posixTest.each([
  ['nothing has come', false, ['/silent']],
  ['nothing of a batch has come', false, ['/silent', '/silent2']],
  ['the file has no size', false, ['/unsized']],
  ['the server has no ranges', false, ['/whole']],
  ['a part of the file is kept', true, ['/half']],
  ["a part of a batch's file is kept", true, ['/half', '/silent']],
  ['a file of a batch is saved', true, ['/small', '/silent']],
])('when %s, the promise to carry on after Ctrl-C is %s', async (_, isPromised, paths) => {
  const origin = await serve((call) => {
    const silentAfter = call.range?.start ? 0 : MiB;
    if (call.path === '/small') call.file(bytes(KiB));
    if (call.path === '/half') call.file(body, { silentAfter });
    if (call.path === '/whole') call.file(body, { silentAfter, range: null });
    if (call.path === '/unsized')
      call.file(body, { silentAfter, range: null, headers: { 'content-length': undefined } });
  });
  const dir = scratch();
  const running = start([...paths.map((path) => origin.base + path), '--json'], dir);
  let events = '';
  running.child.stdout.on('data', (chunk) => {
    events += chunk;
  });
  const isReady = {
    '/silent': () => origin.calls.length > 0,
    '/small': () => events.includes('"done"'),
  }[paths[0]];
  await vi.waitUntil(isReady ?? (() => events.includes(`"bytes":${MiB},`)), 20_000);
  running.child.kill('SIGINT');
  const { code, stderr } = await running.ended;
  expect([code, stderr.includes('Stopped by SIGINT'), stderr.includes('carry on')]).toEqual([130, true, isPromised]);
});
