import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { expect, test, vi } from 'vitest';
import { BIN, run, start } from '../support/command.js';
import { bytes, hashOf, KiB, MiB, serve } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { echo, job, paths } from './job.js';

const ARGS = ['-i', 'list', '-d', 'data'];

async function listedJob(list: string[]) {
  const made = await job();
  made.answers['*'] = (call) => sleep(10).then(() => echo(call));
  writeFileSync(join(made.root, 'list'), list.map((path) => made.origin.base + path).join('\n'));
  return { ...made, expectAllSaved: () => expect(Object.values(made.saved()).sort()).toEqual(list.toSorted()) };
}

test('after each kill, finished files are whole and are not asked for again', async () => {
  const list = paths(100).flatMap((path) => [path, `/twin${path}`, `/get${path}x?as=named`]);
  const { origin, root, saved, asked, expectAllSaved } = await listedJob(list);
  let finished: string[] = [];
  for (const requests of [30, 60, 90]) {
    const running = start(ARGS, root);
    await vi.waitUntil(() => origin.calls.length >= requests || running.child.exitCode !== null, {
      timeout: 20_000,
      interval: 1,
    });
    running.child.kill('SIGKILL');
    await running.ended;
    expect(asked().filter((path) => finished.includes(path))).toEqual([]);
    finished = Object.entries(saved()).flatMap(([name, text]) => (name.includes('.partial') ? [] : text));
    expect(list).toEqual(expect.arrayContaining(finished));
  }
  expect((await run(ARGS, root)).code).toBe(0);
  expectAllSaved();
  expect((await run(['verify', 'data', '-q'], root)).code).toBe(0);
});

test('a killed batch resumes its large file', async () => {
  const { answers, root, dir } = await listedJob(['/large']);
  const body = bytes(8 * MiB);
  answers['/large'] = (call) => call.file(body, { silentAfter: call.range?.start ? 0 : 2 * MiB });
  const running = start(ARGS, root);
  await vi.waitUntil(async () => /"bytes":\d{7}/.test((await run(['status', 'data', '--json'], root)).stdout), 20_000);
  running.child.kill('SIGKILL');
  await running.ended;
  answers['/large'] = (call) => call.file(body);
  expect((await run([...ARGS, '--json', '-q'], root)).stdout).toMatch(/"resumedBytes":\d{7}/);
  expect(hashOf(readFileSync(join(dir, 'large')))).toBe(hashOf(body));
});

test.each([[['-j', '2']], [[]]])('two processes with %j fetch each file once between them', async (flags) => {
  const list = paths(100).flatMap((path) => [path, `/twin${path}`]);
  const { root, asked, expectAllSaved } = await listedJob(list);
  const results = await Promise.all([1, 2].map(() => run([...ARGS, ...flags], root)));
  expect(results.map(({ code }) => code)).toEqual([0, 0]);
  expect(asked()).toEqual(list.toSorted());
  expectAllSaved();
});

test('a process finishes what another held when it was killed', async () => {
  const { origin, answers, root, expectAllSaved } = await listedJob(['/held', '/free']);
  answers['/held'] = () => {};
  const first = start([...ARGS, '-j', '1'], root);
  await vi.waitUntil(() => origin.calls.length === 1, 20_000);
  const second = start(ARGS, root);
  await vi.waitUntil(() => second.stderr.includes('Waiting'), 20_000);
  delete answers['/held'];
  first.child.kill('SIGKILL');
  expect((await second.ended).code).toBe(0);
  expectAllSaved();
});

test('an entry that could not be read stays a failure when it is fed back', async () => {
  const { origin, root, asked } = await listedJob([]);
  writeFileSync(join(root, 'list'), `url,name,sha256\n${origin.base}/a,one, two,${hashOf('other')}\n`);
  for (const _ of [1, 2]) expect((await run([...ARGS, '--failed', 'list'], root)).code).toBe(8);
  expect(asked()).toEqual([]);
});

posixTest('the defaults fit 256 open files, with many hosts and files of both paths', async () => {
  const { root, dir } = await job();
  const [small, large] = [bytes(KiB), bytes(600 * KiB)];
  let [waiting, mostWaiting] = [0, 0];
  const answer = async (call) => {
    mostWaiting = Math.max(mostWaiting, ++waiting);
    await sleep(100);
    waiting--;
    return call.file(/f\d*7$/.test(call.path) ? large : small);
  };
  const origins = await Promise.all(Array.from({ length: 100 }, () => serve(answer)));
  const list = paths(600).map((path, at) => origins[Math.floor(at / 6)].base + path);
  writeFileSync(join(root, 'list'), list.join('\n'));
  const args = ['-c', 'ulimit -n 256 && exec "$@"', 'sh', process.execPath, BIN, ...ARGS, '--retries', '0'];
  await promisify(execFile)('sh', args, { cwd: root, env: { PATH: process.env.PATH, HOME: root } });
  expect(readdirSync(dir)).toHaveLength(601);
  expect(mostWaiting).toBeGreaterThan(16);
});
