import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { run, start } from '../support/command.js';
import { bytes, hashOf, KiB, serve } from '../support/origin.js';
import { IS_WINDOWS, posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';
import { eventsOf } from './events.js';

/** A server, and a folder whose `list` names these files on it. A name in `refusals` gets that status. */
async function job(names: string[], refusals: Record<string, number> = {}) {
  const origin = await serve((call) => {
    const name = call.path.slice(1);
    if (name === 'silent') return;
    return refusals[name] ? call.answer(refusals[name]) : call.file(bytes(KiB, name));
  });
  const dir = scratch();
  const urls = names.map((name) => `${origin.base}/${name}`);
  writeFileSync(join(dir, 'list'), `${urls.join('\n')}\n`);
  const rangefetch = (line: string) => run(line.split(' '), dir);
  const saved = () => readdirSync(join(dir, 'data')).filter((name) => name !== '.rangefetch');
  return { origin, dir, urls, rangefetch, saved };
}

test('several URLs print as a batch does, their files only with -v, and leave no journal', async () => {
  const { dir, urls } = await job(['a', 'b']);
  const { code, stderr } = await run([...urls, '-d', 'data'], dir);
  expect(code).toBe(0);
  expect(readdirSync(join(dir, 'data'))).toEqual(['a', 'b']);
  expect(stderr).not.toContain('Saved');
  expect(stderr).toMatch(/^2 downloaded \(2 KiB\), 0 kept, 0 failed in /m);
  expect((await run([...urls, '-d', 'other', '-v'], dir)).stderr).toContain(hashOf(bytes(KiB, 'b')));
});

test('failures exit 8 and are summed up by cause, with their lines', async () => {
  const { rangefetch, saved } = await job(['a', 'b', 'c', 'd'], { a: 404, c: 403, d: 404 });
  const { code, stderr } = await rangefetch('-i list -d data');
  expect(code).toBe(8);
  expect(saved()).toEqual(['b']);
  expect(stderr).toMatch(/^rangefetch: line 3: .*403/m);
  expect(stderr).toMatch(/3 failed in .*\n {2}2 × HTTP 404: lines 1, 4\n {2}1 × HTTP 403: line 3\n$/);
});

test('--json gives an event per entry and then a summary', async () => {
  const { rangefetch, urls } = await job(['a', 'b'], { b: 404 });
  const events = eventsOf((await rangefetch('-i list -d data --json -q')).stdout);
  expect(events.pop()).toMatchObject({
    event: 'summary',
    complete: true,
    downloaded: 1,
    failed: 1,
    bytes: KiB,
    causes: [{ code: 'HTTP_STATUS', status: 404, count: 1, lines: [2] }],
  });
  expect(events.sort((a, b) => a.line - b.line)).toMatchObject([
    { event: 'done', url: urls[0], line: 1 },
    { event: 'error', fatal: false, url: urls[1], line: 2 },
  ]);
});

test('an unreadable list exits 2', async () => {
  const { code, stderr } = await run(['-i', 'nowhere.txt'], scratch());
  expect(code).toBe(2);
  expect(stderr).toMatch(/^rangefetch: .*nowhere\.txt/);
});

test('--failed writes a private list that can be fed back into itself', async () => {
  const refusals: Record<string, number> = { 'b?key=secret': 404 };
  const { dir, rangefetch, saved } = await job(['a', 'b?key=secret'], refusals);
  const failed = join(dir, 'failed');
  await rangefetch('-i list -d data --failed failed');
  if (!IS_WINDOWS) expect(statSync(failed).mode & 0o777).toBe(0o600);
  expect((await rangefetch('-i failed -d data --failed failed')).code).toBe(8);
  expect(eventsOf(readFileSync(failed, 'utf8'))).toMatchObject([{ url: expect.stringContaining('/b?key=secret') }]);

  delete refusals['b?key=secret'];
  expect((await rangefetch('-i failed -d data --failed failed')).code).toBe(0);
  expect(saved()).toEqual(['a', 'b']);
  expect(readFileSync(failed, 'utf8')).toBe('');
});

posixTest('a stopped batch leaves the --failed file as it was', async () => {
  const { dir } = await job(['a', 'silent'], { a: 404 });
  const before = readFileSync(join(dir, 'list'), 'utf8');
  const running = start(['-i', 'list', '-d', 'data', '--failed', 'list'], dir);
  await vi.waitUntil(() => running.stderr.includes('404'), 20_000);
  running.child.kill('SIGINT');
  expect((await running.ended).code).toBe(130);
  expect(readFileSync(join(dir, 'list'), 'utf8')).toBe(before);
  expect(readdirSync(dir).filter((name) => name !== 'data')).toEqual(['list']);
});

test.each([
  ['--failed list/failed', 6],
  ['--failed .', 2],
  ['--failed ./list --shard 1/2', 2],
  ['--failed ./list --delete', 2],
])('%s is refused before any request', async (flags, exit) => {
  const { origin, rangefetch } = await job(['a', 'b', 'c']);
  expect((await rangefetch(`-i list ${flags}`)).code).toBe(exit);
  expect(origin.calls).toEqual([]);
});

posixTest('a list on stdin runs while it is open, and a signal still ends it', async () => {
  const { dir, urls } = await job(['a', 'b']);
  const running = start(['-i', '-', '-d', 'data'], dir);
  running.child.stdin.write(`${urls.join('\n')}\n`);
  await vi.waitUntil(() => existsSync(join(dir, 'data/a')), 20_000);
  running.child.kill('SIGTERM');
  expect((await running.ended).code).toBe(143);
});

test('--dry-run lists the plan on stdout and touches nothing', async () => {
  const { origin, dir, urls, rangefetch } = await job(['a']);
  expect(await rangefetch('-i list -d data --dry-run')).toMatchObject({
    code: 0,
    stdout: `${urls[0]} -> ${join('data', 'a')}\n`,
  });
  expect([origin.calls, readdirSync(dir)]).toEqual([[], ['list']]);
});

test('two shards share out a list', async () => {
  const names = [...'abcdefghijklmnop'];
  const { origin, rangefetch, saved } = await job(names);
  await rangefetch('-i list -d data --shard 1/2');
  expect(saved().length).toBeLessThan(names.length);
  await rangefetch('-i list -d data --shard 2/2');
  expect([saved(), origin.calls.length]).toEqual([names, names.length]);
});

test('status tells finished, failed and missing files apart', async () => {
  const { dir, rangefetch } = await job(['a', 'b', 'c'], { c: 404 });
  await rangefetch('-i list -d data');
  rmSync(join(dir, 'data/b'));
  expect((await rangefetch('status data')).stdout).toMatch(/^finished +a {2}1 KiB$/m);
  const events = eventsOf((await rangefetch('status data --json')).stdout);
  expect(events).toContainEqual(expect.objectContaining({ event: 'file', state: 'missing', path: 'b' }));
  expect(events.at(-1)).toEqual({ event: 'counts', finished: 1, partial: 0, failed: 1, missing: 1 });
});

test('verify exits 5 for a damaged file, until the next run has replaced it', async () => {
  const { dir, rangefetch } = await job(['a', 'b']);
  await rangefetch('-i list -d data');
  writeFileSync(join(dir, 'data/b'), bytes(KiB, 'damage'));
  expect(await rangefetch('verify data -q')).toMatchObject({ code: 5, stdout: 'damaged   b  1 KiB\n' });
  await rangefetch('-i list -d data');
  expect(await rangefetch('verify data -q')).toMatchObject({ code: 0, stdout: '' });
});

test('clean removes what a stopped download left, but not in a dry run', async () => {
  const origin = await serve((call) => call.file(bytes(4096 * KiB), { rate: 512 * KiB }));
  const dir = scratch();
  const running = start([origin.url, '-x', '1'], dir);
  await vi.waitUntil(() => origin.sent > 512 * KiB, 20_000);
  running.child.kill('SIGINT');
  await running.ended;
  writeFileSync(join(dir, 'notes'), 'mine');

  expect((await run(['clean', '--dry-run'], dir)).stdout).toMatch(/^removable data\.bin\.partial /m);
  expect(readdirSync(dir)).toContain('data.bin.partial');
  expect((await run(['clean'], dir)).stdout).toMatch(/^removed +data\.bin\.partial /m);
  expect(readdirSync(dir)).toEqual(['notes']);
});

test('one URL keeps its own hash or checksum file with --dry-run and --failed', async () => {
  const { origin, dir, urls, rangefetch, saved } = await job(['a']);
  const [right, wrong] = [hashOf(bytes(KiB, 'a')), hashOf('other')];
  const fetchWith = (flags: string) => rangefetch(`${urls[0]} -d data --json -q --checksum ${flags}`);

  const planned = await fetchWith(`${right} --dry-run`);
  expect([planned.code, eventsOf(planned.stdout)[0].event, origin.calls]).toEqual([0, 'planned', []]);

  expect((await fetchWith(`${wrong} --failed failed`)).code).toBe(8);
  expect(JSON.parse(readFileSync(join(dir, 'failed'), 'utf8'))).toEqual({ url: urls[0], checksum: `sha256:${wrong}` });
  expect(saved()).not.toContain('a');

  writeFileSync(join(dir, 'SUMS'), `${right}  a\n`);
  for (const checksum of [right, 'SUMS']) {
    const { code, stdout } = await fetchWith(`${checksum} --failed failed`);
    expect([code, eventsOf(stdout)[0]]).toMatchObject([0, { event: 'done', verified: true }]);
  }
});

test('the summary counts the files that no hash has verified', async () => {
  const { dir, rangefetch } = await job(['a', 'b', 'c', 'd'], { d: 404 });
  writeFileSync(join(dir, 'SUMS'), `${hashOf(bytes(KiB, 'a'))}  a\n`);
  expect((await rangefetch('-i list -d data --checksum SUMS')).stderr).toMatch(/1 failed in .*; 2 unverified\n/);
  const { stdout } = await rangefetch('-i list -d data --json');
  expect(eventsOf(stdout).at(-1)).toMatchObject({ event: 'summary', kept: 3, unverified: 2 });
});

test('each hint is given once, also where several share a status', async () => {
  const origin = await serve((call) => call.answer(403));
  const urls = ['a', 'b']
    .flatMap((name) => [name, `old-${name}?Expires=1000000000`])
    .map((path) => `${origin.base}/${path}`);
  const { stderr } = await run([...urls, '--retries', '0'], scratch());
  const hints = stderr.match(/^ {2}\D.*/gm);
  expect(hints).toHaveLength(2);
  expect(hints.filter((hint) => /has expired/.test(hint))).toHaveLength(1);
});

test('a lone file that is skipped unseen gets a warning if it has a checksum', async () => {
  const { urls, rangefetch } = await job(['a']);
  const { code, stderr } = await rangefetch(`${urls[0]} -o list --if-exists skip --checksum ${hashOf('other')}`);
  expect([code, stderr]).toEqual([0, expect.stringMatching(/list was skipped unseen/)]);
});
