import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { folderStatus } from '../../src/batch/upkeep/status.js';
import { faultyDisk, systemError } from '../support/faulty-disk.js';
import { bytes, KiB, MiB, serve } from '../support/origin.js';
import { all, echo, job, paths, statuses } from './job.js';

const late = (call) => sleep(20).then(() => echo(call));

test.each([{ jobs: 3 }, { connections: 3 }])('%j bounds the requests over all files', async (options) => {
  const { origin, answers, run } = await job();
  answers['*'] = late;
  await run(paths(30), options);
  expect(origin.mostActive).toBe(3);
});

test('without jobs, small files run as many at once as the host may be asked for', async () => {
  const { origin, answers, run } = await job();
  answers['*'] = (call) =>
    call.number <= 2 ? echo(call) : vi.waitUntil(() => origin.mostActive >= 50, 20_000).then(() => late(call));
  await run(paths(120), { pace: 1 });
  expect(origin.mostActive).toBe(50);
});

test('without jobs, more small files run at once over two hosts', async () => {
  const { run } = await job();
  const held = [];
  const hold = (call) =>
    call.number === 1 || held.length >= 60 ? echo(call) : held.push(call) === 60 && held.map(late);
  const hosts = await Promise.all([serve(hold), serve(hold)]);
  const list = hosts.flatMap(({ base }, host) => paths(40).map((path) => `${base}${path}-${host}`));
  expect(statuses(await run(list, { pace: 1, retries: 0 }))).toEqual(Array(80).fill('downloaded'));
});

test('without jobs, large files finish one after another', async () => {
  const { origin, answers, start } = await job();
  const large = bytes(2 * MiB);
  answers['*'] = (call) => call.file(large);
  for await (const _ of start(paths(20), { limitRate: '1M', pace: 1 })) break;
  expect(new Set(origin.calls.map(({ path }) => path)).size).toBeLessThanOrEqual(4);
});

test('while the disk does not sync, no more is fetched than a kill may cost', async () => {
  const { origin, answers, run } = await job();
  const body = bytes(200 * KiB);
  answers['*'] = (call) => call.file(body);
  let isStuck = true;
  const stuck = (real, ...args) => vi.waitUntil(() => !isStuck, 50_000).then(() => real(...args));
  const disk = faultyDisk({ partial: { sync: stuck }, disk: { syncTogether: stuck } });
  const outcomes = run(paths(120), { disk, sync: true, pace: 1 });
  await vi.waitUntil(() => origin.calls.length > 20 && origin.active === 0, 20_000);
  await sleep(500);
  expect(origin.calls.length).toBeLessThanOrEqual(71);
  isStuck = false;
  expect(await outcomes).toHaveLength(120);
});

test('a large file at the end gets more connections', async () => {
  const { origin, answers, run } = await job();
  answers['/large'] = (call) => call.file(bytes(8 * MiB), { rate: MiB });
  await run([...paths(4), '/large'], { jobs: 2, pace: 1 });
  expect(origin.mostActive).toBeGreaterThan(2);
});

test('a silent host at the top of the list does not hold up another', async () => {
  const { start } = await job();
  const silent = await serve(() => {});
  const list = [...paths(100).map((path) => `${silent.base}/silent${path.slice(1)}`), ...paths(20)];
  const outcomes = [];
  for await (const outcome of start(list, { pace: 1, jobs: 4, timeout: '10m' }))
    if (outcomes.push(outcome) === 20) break;
  expect(statuses(outcomes)).toEqual(Array(20).fill('downloaded'));
});

test('a host that delivers keeps its slot among more silent hosts than slots', async () => {
  const { start } = await job();
  const silent = await Promise.all([1, 2, 3].map(() => serve(() => {})));
  const list = [...paths(10), ...silent.map(({ base }, index) => `${base}/silent${index}`)];
  const outcomes = [];
  for await (const outcome of start(list, { pace: 1, jobs: 2, timeout: '10m' }))
    if (outcomes.push(outcome) === 10) break;
  expect(statuses(outcomes)).toEqual(Array(10).fill('downloaded'));
});

test('more silent hosts than slots at the top of the list do not hold up another', async () => {
  const { start } = await job();
  const silent = await Promise.all(paths(7).map(() => serve(() => {})));
  const list = [...silent.map(({ base }, index) => `${base}/silent${index}`), ...paths(10)];
  const outcomes = [];
  for await (const outcome of start(list, { jobs: 2, timeout: '100m' })) if (outcomes.push(outcome) === 10) break;
  expect(statuses(outcomes)).toEqual(Array(10).fill('downloaded'));
});

test('a host that is slow to answer gets no more files at once than there are slots', async () => {
  const { origin, answers, run } = await job();
  answers['*'] = (call) => sleep(300).then(() => echo(call));
  await run(paths(4), { jobs: 2 });
  expect(origin.mostActive).toBe(2);
});

test('the later entries of a dead host get one attempt each', async () => {
  const { origin, answers, run } = await job();
  answers['*'] = (call) => call.response.destroy();
  expect(statuses(await run(paths(10), { jobs: 1, retries: 2 }))).toEqual(Array(10).fill('NETWORK'));
  const attempts = (path) => origin.calls.filter((call) => call.path === path).length;
  expect([attempts('/f0'), attempts('/f9')]).toEqual([3, 1]);
});

test('a full disk stops the batch, and the next run finishes it', async () => {
  const { run, saved, asked } = await job();
  let room = 5;
  const write = (real, ...args) => (room-- > 0 ? real(...args) : Promise.reject(systemError('ENOSPC')));
  const disk = faultyDisk({ partial: { write } });
  await expect(run(paths(50), { disk, jobs: 2 })).rejects.toMatchObject({ code: 'NO_SPACE' });
  expect(asked().length).toBeLessThan(10);
  await run(paths(50));
  expect(saved()).toEqual(Object.fromEntries(paths(50).map((path) => [path.slice(1), path])));
});

test('any other disk failure fails one entry alone', async () => {
  const { run } = await job();
  const open = (real, path, mode) =>
    path.endsWith('f1.partial') ? Promise.reject(systemError('EIO')) : real(path, mode);
  const disk = faultyDisk({ disk: { open } });
  expect(statuses(await run(paths(3), { disk }))).toEqual(['DISK', 'downloaded', 'downloaded']);
});

test('an aborted batch resumes its partial file', async () => {
  const { answers, dir, run } = await job();
  answers['/large'] = (call) => call.file(bytes(4 * MiB), { silentAfter: call.range?.start ? 0 : MiB });
  const controller = new AbortController();
  const onProgress = ({ bytes }) => bytes >= 512 * KiB && controller.abort();
  await expect(run(['/large'], { signal: controller.signal, onProgress })).rejects.toMatchObject({ code: 'ABORTED' });
  expect(existsSync(join(dir, 'large'))).toBe(false);
  answers['/large'] = (call) => call.file(bytes(4 * MiB));
  expect((await run(['/large']))[0].resumedBytes).toBeGreaterThanOrEqual(256 * KiB);
});

test('leaving the loop stops the downloads and closes the list', async () => {
  const { origin, dir, start } = await job();
  let isClosed = false;
  function* endless() {
    try {
      for (let index = 0; ; index++) yield `${origin.base}/f${index}`;
    } finally {
      isClosed = true;
    }
  }
  for await (const _ of start(endless())) break;
  await vi.waitUntil(() => isClosed, 20_000);
  expect((await all(folderStatus(dir))).filter(({ active }) => active)).toEqual([]);
});

test.each(['verify', 'rename', 'update'])(
  'with %s, a run passes over a held entry and comes back',
  async (ifExists) => {
    const { origin, answers, run, saved, notices, asked } = await job();
    answers['/held'] = () => {};
    const first = run(['/held'], { ifExists, pace: 1 });
    await vi.waitUntil(() => origin.calls.length === 1, 20_000);
    const second = run(['/held', '/free'], { ifExists, jobs: 1 });
    await vi.waitUntil(() => notices.some((text) => text.startsWith('Waiting')) && saved().free, 20_000);
    echo(origin.calls[0]);
    expect([statuses(await first), statuses(await second)]).toEqual([['downloaded'], ['downloaded', 'kept']]);
    expect([saved(), asked()]).toEqual([{ free: '/free', held: '/held' }, ['/free', '/held']]);
  },
);

test('a callback that throws ends the batch with its error', async () => {
  const { origin, answers, run } = await job();
  answers['/held'] = () => {};
  const first = run(['/held'], { pace: 1 });
  await vi.waitUntil(() => origin.calls.length === 1, 20_000);
  const onNotice = () => {
    throw new Error('from the callback');
  };
  await expect(run(['/held'], { onNotice })).rejects.toMatchObject({
    code: 'UNEXPECTED',
    message: 'from the callback',
  });
  echo(origin.calls[0]);
  await first;
});
