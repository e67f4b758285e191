import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { run, start } from '../support/command.js';
import { bytes, hashOf, Link, MiB, serve } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';
import { eventsOf } from './events.js';

const body = bytes(8 * MiB);

test.each(['-', '/dev/stdout'])('-o %s gives stdout the file alone, and events go to stderr', async (name) => {
  const [{ url }, dir] = [await serve(body), scratch()];
  const { code, output, stderr } = await run([url, '-o', name, '--window', '2M', '--json', '-v'], dir);
  expect(code).toBe(0);
  expect(hashOf(output)).toBe(hashOf(body));
  expect(eventsOf(stderr)).toContainEqual(expect.objectContaining({ event: 'done', path: '-', size: body.length }));
  expect(readdirSync(dir)).toEqual([]);
});

test('--tee writes to stdout and to the file', async () => {
  const [{ url }, dir] = [await serve(body), scratch()];
  const { code, output, stderr } = await run([url, '--tee', 'copy.bin'], dir);
  expect(code).toBe(0);
  expect([hashOf(output), hashOf(readFileSync(join(dir, 'copy.bin')))]).toEqual([hashOf(body), hashOf(body)]);
  expect(stderr).toContain('Saved copy.bin');
});

test('a wrong checksum exits 5 short of the end', async () => {
  const { url } = await serve(body);
  const { code, output } = await run([url, '-o', '-', '--checksum', hashOf('other')], scratch());
  expect(code).toBe(5);
  expect(output.length).toBeLessThan(body.length);
});

test.each(['-o -', '--tee copy.bin'])('a reader that leaves %s stops the download quietly', async (flags) => {
  const link = new Link(MiB);
  const origin = await serve((call) => call.file(body, { link }));
  const { child, ended } = start([origin.url, ...flags.split(' ')], scratch());
  await once(child.stdout, 'data');
  child.stdout.destroy();
  const { code, stderr } = await ended;
  expect(code).toBe(141);
  expect(stderr).not.toContain('rangefetch:');
  expect(origin.sent).toBeLessThan(body.length);
});

posixTest('a stalled reader does not hold up a signal', async () => {
  const origin = await serve(body);
  const running = start([origin.url, '-o', '-'], scratch());
  running.child.stdout.pause();
  await vi.waitUntil(() => origin.sent >= body.length, 20_000);
  running.child.kill('SIGTERM');
  const [code, signal] = await once(running.child, 'exit');
  running.child.stdout.resume();
  expect([143, 'SIGTERM']).toContain(code ?? signal);
  expect((await running.ended).stderr).toContain('The output is incomplete.');
});
