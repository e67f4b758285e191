import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { openQueue } from '../../src/queue/index.js';
import { contentsOf, echo, job, notFound, paths, sha256 } from '../batch/job.js';
import { eventsOf } from '../cli/events.js';
import { run } from '../support/command.js';
import { bytes, hashOf, MiB } from '../support/origin.js';
import { freePort, startRedis } from '../support/redis.js';
import { scratch } from '../support/scratch.js';
import { authority } from '../support/tls.js';
import { queueJob, until } from './queue-job.js';

const LARGE = bytes(8 * MiB);

/** A queue with one large entry, of which a worker has saved the start and will get no more. */
async function halfFetched() {
  const made = await queueJob();
  made.answers['/large'] = (call) => call.file(LARGE, { silentAfter: call.range?.start ? 0 : 2 * MiB });
  await made.add(['/large']);
  const worker = made.command('work -d data');
  await until(async () => /"bytes":\d{7}/.test((await run(['status', 'data', '--json'], made.root)).stdout));
  const expectResumed = async () => {
    made.answers['/large'] = (call) => call.file(LARGE);
    expect((await made.work())[0].resumedBytes).toBeGreaterThan(MiB / 2);
    expect(hashOf(readFileSync(join(made.dir, 'large')))).toBe(hashOf(LARGE));
  };
  return { ...made, worker, expectResumed };
}

test('three workers share a list, and status says which has each file', async () => {
  const { root, answers, list, command, queue } = await queueJob();
  const machines = ['one', 'two', 'three'];
  let haveAllCome = false;
  answers['*'] = (call) => until(() => haveAllCome).then(() => echo(call));
  list(paths(60));
  expect((await command('add -i list').ended).stdout).toBe('60 added, 0 already there, 0 invalid\n');
  const workers = machines.map((name) => command(`work -d ${name} --machine ${name} -j 4 --until-empty`).ended);
  haveAllCome = await until(async () => (await queue.status()).active === 12);
  expect((await Promise.all(workers)).map(({ code }) => code)).toEqual([0, 0, 0]);

  const events = eventsOf((await command('status --files --json').ended).stdout);
  expect(events.pop()).toMatchObject({ event: 'queue', finished: 60, waiting: 0, active: 0, workers: [] });
  for (const name of machines) {
    const files = Object.entries(contentsOf(join(root, name)));
    const listed = events.filter(({ machine }) => machine === name);
    expect(files.length).toBeGreaterThan(0);
    expect(files.map(([path, text]) => [path, sha256(text)]).sort()).toEqual(
      listed.map(({ path, checksum }) => [path, checksum]).sort(),
    );
  }
  expect(events.map(({ path }) => `/${path}`).sort()).toEqual(paths(60).sort());
});

test('failures set the exit code, show in status and can be retried', async () => {
  const { answers, list, command } = await queueJob();
  answers['/b'] = notFound;
  list(['/a', '/b', 'gopher://nonsense']);
  expect(await command('add -i list').ended).toMatchObject({ code: 8, stderr: expect.stringContaining('line 3') });
  expect((await command('work -d data --until-empty').ended).code).toBe(8);
  const watcher = command('status --watch');
  let shown = '';
  watcher.child.stdout.on('data', (text) => {
    shown += text;
  });
  await until(() => shown.includes('workers'));
  expect(shown).toBe('0 waiting, 0 active, 0 delayed, 1 finished (2 B), 1 failed\n  1 × HTTP 404\n0 workers\n');
  expect((await command('retry --json').ended).stdout).toBe('{"event":"retried","count":1}\n');
  await until(() => shown.includes('1 waiting'));
  watcher.child.stdout.destroy();
  await command('work -d data --until-empty').ended;
  expect((await watcher.ended).code).toBe(0);
});

test("a killed worker's entry goes to another, which resumes it", async () => {
  const { worker, expectResumed } = await halfFetched();
  worker.child.kill('SIGKILL');
  await worker.ended;
  await expectResumed();
});

test('SIGTERM hands an entry back before the worker ends', async () => {
  const { worker, queue, expectResumed } = await halfFetched();
  worker.child.kill('SIGTERM');
  await worker.ended;
  expect(await queue.status()).toMatchObject({ waiting: 1, active: 0, workers: [] });
  await expectResumed();
});

test('handing an entry back uses up no attempt', async () => {
  const { origin, answers, add, work, notices } = await queueJob();
  await add(['/a']);
  for (let round = 0; round < 6; round++) {
    const controller = new AbortController();
    answers['/a'] = () => controller.abort();
    await expect(work({ signal: controller.signal })).rejects.toMatchObject({ code: 'ABORTED' });
  }
  answers['/a'] = (call) => (origin.calls.length === 7 ? call.answer(503) : echo(call));
  await work({ retries: 0 });
  expect(notices).toEqual([expect.stringContaining('attempt 1 of 5')]);
});

test.each([
  ['a moment', 0],
  ['longer than a lock lasts', 11_000],
])(
  'a Redis that is away for %s loses nothing of add or work',
  async (_, outage) => {
    const { origin, answers, redis, command, queue, saved } = await queueJob('--appendonly', 'yes');
    answers['*'] = (call) => sleep(20).then(() => echo(call));
    const lines = paths(200).map((path) => `{"url":"${origin.base}${path}"}\n`);
    const adder = command('add -i -');
    adder.child.stdin.write(lines.slice(0, 150).join(''));
    await until(async () => (await queue.status()).waiting === 150);
    const workers = [1, 2].map(() => command('work -d data -j 3'));
    await until(() => origin.calls.length > 20);
    await redis.kill();
    adder.child.stdin.end(lines.slice(150).join(''));
    await until(() => workers.some(({ stderr }) => stderr.includes('Lost Redis')));
    await sleep(outage);
    await redis.start();

    expect(await adder.ended).toMatchObject({ code: 0, stdout: '200 added, 0 already there, 0 invalid\n' });
    expect((await command('work -d data --until-empty').ended).code).toBe(0);
    expect(Object.values(saved()).sort()).toEqual(paths(200).sort());
    expect(await queue.status()).toMatchObject({ finished: 200, failed: 0, bytes: paths(200).join('').length });
  },
  120_000,
);

test('a worker can be stopped while Redis is away', async () => {
  const { redis, work, queue, notices } = await queueJob();
  const controller = new AbortController();
  const stopped = work({ untilEmpty: false, signal: controller.signal }).catch((error) => error);
  await until(async () => (await queue.status()).workers.length === 1);
  await redis.kill();
  await until(() => notices.length > 0);
  controller.abort();
  expect((await stopped).code).toBe('ABORTED');
});

test('rediss:// and a password work, and the password is never shown', async () => {
  const { root, origin, saved } = await job();
  const ca = authority();
  const { cert, key } = ca.issue();
  const { port } = await startRedis((port) => [
    ...['--port', '0', '--tls-port', `${port}`, '--tls-cert-file', cert, '--tls-key-file', key],
    ...['--tls-auth-clients', 'no', '--requirepass', 'se/cret'],
  ]);
  writeFileSync(join(root, 'list'), `${origin.base}/a`);
  const url = `rediss://:se%2Fcret@127.0.0.1:${port}`;
  const trusting = `--redis-cacert ${ca.cacert}`;
  for (const [line, exit, text] of [
    [`add -i list -v ${trusting} --redis ${url}/2`, 0, '1 added'],
    [`work -d data --until-empty -v ${trusting} --redis ${url}/2`, 0, '1 downloaded'],
    [`status ${trusting} --redis ${url}`, 0, '0 finished'],
    [`status -v --redis ${url}`, 4, '--redis-cacert'],
    [`status -v --redis ${url.replace('rediss', 'redis')}`, 4, 'rediss://'],
    [`status -v ${trusting} --redis ${url.replace('cret', 'cretly')}`, 2, 'denied access'],
    [`status -v ${trusting} --redis rediss://127.0.0.1:${port}`, 2, 'denied access'],
    [`status -v ${trusting} --redis ${url}/99`, 3, 'out of range'],
  ] as const) {
    const { code, stdout, stderr } = await run(['queue', ...line.split(' ')], root);
    expect([code, stdout + stderr]).toEqual([exit, expect.stringContaining(text)]);
    expect(stdout + stderr).not.toContain('cret');
  }
  expect(saved()).toEqual({ a: '/a' });
  const error = await openQueue({ redis: url.replace('cret', 'cretly'), redisCacert: ca.cacert }).catch(
    (thrown) => thrown,
  );
  expect(inspect(error, { depth: null })).toMatch(/^(?!.*cret).*denied access/s);
});

test.each(['add -i -', 'work', 'status --watch', 'retry'])('%s says that Redis is down, and ends', async (line) => {
  const port = await freePort();
  const { code, stderr } = await run(
    ['queue', ...line.split(' '), '--redis', `redis://:secret@127.0.0.1:${port}`],
    scratch(),
  );
  expect([code, stderr.split('\n')[0]]).toEqual([
    4,
    `rangefetch: Cannot reach Redis at 127.0.0.1:${port} (ECONNREFUSED).`,
  ]);
});
