import { mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Queue } from 'bullmq';
import { expect, onTestFinished, test, vi } from 'vitest';
import { verifyFolder } from '../../src/batch/upkeep/verify.js';
import { Engine } from '../../src/download/engine.js';
import { openQueue } from '../../src/queue/index.js';
import { QueueConnection } from '../../src/queue/redis/connection.js';
import { Worker } from '../../src/queue/worker/worker.js';
import { all, contentsOf, echo, notFound, paths, sha256, statuses } from '../batch/job.js';
import { failing, faultyDisk } from '../support/faulty-disk.js';
import { bytes, hashOf, KiB, MiB } from '../support/origin.js';
import { queueJob, until } from './queue-job.js';

/** The queue as any other BullMQ program sees it. */
function rawQueue({ port }) {
  const raw = new Queue('default', { prefix: 'rangefetch', connection: { host: '127.0.0.1', port } });
  onTestFinished(() => raw.close());
  return raw;
}

test('adding again adds nothing, whether entries wait, have finished or have failed', async () => {
  const { answers, add, work, queue, asked, origin } = await queueJob();
  answers['/b'] = notFound;
  expect(await add(['/a', '/b', '/a', 'nonsense'])).toEqual({ added: 2, known: 1, invalid: 1 });
  expect(await add(['/a', '/b'])).toEqual({ added: 0, known: 2, invalid: 0 });
  expect(statuses(await work({ machine: 'one' }))).toEqual(['HTTP_STATUS', 'downloaded']);
  expect(await add(['/a', '/b'])).toEqual({ added: 0, known: 2, invalid: 0 });
  expect([await work(), asked()]).toEqual([[], ['/a', '/b']]);
  expect(await queue.status()).toEqual({
    ...{ waiting: 0, active: 0, delayed: 0, finished: 1, failed: 1, bytes: 2, workers: [] },
    causes: [{ code: 'HTTP_STATUS', status: 404, count: 1 }],
  });
  expect(await all(queue.files())).toMatchObject([
    { state: 'finished', url: `${origin.base}/a`, machine: 'one', path: 'a', size: 2, checksum: sha256('/a') },
    { state: 'failed', url: `${origin.base}/b`, machine: 'one', status: 404 },
  ]);
});

test('queues with different names are apart', async () => {
  const { add, redis } = await queueJob();
  await add(paths(1200));
  await using other = await openQueue({ redis: redis.url, name: 'other' });
  expect((await other.status()).waiting).toBe(0);
});

test('colliding names lose no file, across lists and disks, and match those of a batch', async () => {
  const { root, add, work, run, saved } = await queueJob();
  const lists = [
    ['/x/data.bin', '/y/data.bin'],
    ['/z/DATA.bin', '/get?id=1&as=data.bin', '/get?id=2&as=data.bin'],
  ];
  for (const [index, list] of lists.entries()) {
    await add(list);
    await work({ dir: join(root, `${index}`) });
  }
  await run(lists.flat());
  expect(Object.keys(saved())).toHaveLength(5);
  expect({ ...contentsOf(join(root, '0')), ...contentsOf(join(root, '1')) }).toEqual(saved());
});

test('of many entries that want one name, the first in the list gets it', async () => {
  const { add, work, saved } = await queueJob();
  const list = paths(30).map((folder) => `${folder}/data.bin`);
  expect(await add([...list, ...list])).toEqual({ added: 30, known: 30, invalid: 0 });
  await work();
  expect([saved()['data.bin'], Object.values(saved()).sort()]).toEqual([list[0], list.toSorted()]);
});

test("a worker's folder can be verified, and a batch knows its files", async () => {
  const { root, dir, add, work, run, asked } = await queueJob();
  writeFileSync(join(root, 'SUMS'), `${hashOf('/a')}  a\n`);
  await add(['/a']);
  expect(await work({ checksum: join(root, 'SUMS') })).toMatchObject([{ verified: true }]);
  expect(await all(verifyFolder(dir))).toMatchObject([{ state: 'ok', path: 'a' }]);
  expect([statuses(await run(['/a'])), asked()]).toEqual([['kept'], ['/a']]);
});

test('a passing fault is tried again later, and a 404 only by retry', async () => {
  const { answers, add, work, queue, asked, notices } = await queueJob();
  answers['/gone'] = notFound;
  answers['/busy'] = (call) => {
    delete answers['/busy'];
    call.answer(503);
  };
  await add(['/busy', '/gone']);
  expect(statuses(await work({ retries: 0 }))).toEqual(['HTTP_STATUS', 'downloaded']);
  expect([asked(), notices]).toEqual([['/busy', '/busy', '/gone'], [expect.stringContaining('attempt 1 of 5')]]);
  delete answers['/gone'];
  expect(await queue.retry()).toBe(1);
  expect(statuses(await work())).toEqual(['downloaded']);
  expect(await queue.status()).toMatchObject({ finished: 2, failed: 0, causes: [] });
});

test('a failed entry takes a fresh signature when it is added again', async () => {
  const { answers, add, work, queue, saved } = await queueJob();
  answers['/a?sv=1&si=p&sig=old'] = notFound;
  await add(['/a?sv=1&si=p&sig=old']);
  await work();
  await add(['/a?sv=1&si=p&sig=new']);
  await queue.retry();
  await work();
  expect(saved()).toEqual({ a: '/a?sv=1&si=p&sig=new' });
});

test('status and retry page through many failures', async () => {
  const { redis, work, queue } = await queueJob();
  await rawQueue(redis).addBulk(Array(520).fill({ name: 'file', data: {} }));
  await work();
  expect((await queue.status()).causes).toEqual([{ code: 'INVALID_INPUT', count: 520 }]);
  expect([await queue.retry(), (await queue.status()).waiting]).toEqual([520, 520]);
});

test('a bad job fails alone and writes nothing outside the folder', async () => {
  const { root, dir, redis, origin, work, saved } = await queueJob();
  mkdirSync(join(root, 'outside'));
  mkdirSync(dir);
  symlinkSync(join(root, 'outside'), join(dir, 'link'));
  const good = { version: 1, url: `${origin.base}/a` };
  const changes = [
    { version: 2 },
    { output: '../outside/a' },
    { output: join(root, 'outside/a') },
    { output: 'link/a' },
    {},
  ];
  await rawQueue(redis).addBulk(changes.map((change) => ({ name: 'file', data: { ...good, ...change } })));
  expect(statuses(await work())).toEqual([...Array(4).fill('INVALID_INPUT'), 'downloaded']);
  expect([saved(), readdirSync(join(root, 'outside'))]).toEqual([{ a: '/a' }, []]);
});

test('a job whose data is not JSON fails alone, and can be listed and retried', async () => {
  const { redis, queue, add, work } = await queueJob();
  const raw = rawQueue(redis);
  await raw.add('file', {}, { jobId: 'torn' });
  const link = await QueueConnection.open({ redis: redis.url });
  onTestFinished(() => link.close());
  await link.redis.hset(raw.toKey('torn'), 'data', '{"version":1,"url');
  await add(['/a']);
  expect(statuses(await work())).toEqual(['INVALID_INPUT', 'downloaded']);
  expect(await queue.status()).toMatchObject({ finished: 1, active: 0, causes: [{ code: 'INVALID_INPUT', count: 1 }] });
  expect(await queue.retry()).toBe(1);
});

test.each([false, true])(
  'with includeCredentials %s, Redis and the server get what that says',
  async (includeCredentials) => {
    const { origin, answers, redis, add, work, notices } = await queueJob('--appendonly', 'yes');
    answers['/b'] = notFound;
    const base = origin.base.replace('//', '//me:listed@');
    await add([`${base}/a`, { url: '/b', headers: { 'X-Key': 'listed' } }], { includeCredentials });
    await work({ headers: { 'X-Worker': 'flagged' } });
    const stored = Object.values(contentsOf(redis.dir)).join('');
    expect([stored.includes('listed'), stored.includes('flagged')]).toEqual([includeCredentials, false]);
    expect(notices).toHaveLength(includeCredentials ? 0 : 1);
    for (const { request } of origin.calls) {
      expect(request.headers['x-worker']).toBe('flagged');
      expect('authorization' in request.headers || 'x-key' in request.headers).toBe(includeCredentials);
    }
  },
);

test.each(['verify', 'rename', 'overwrite'])('with %s, an entry that runs twice gives one file', async (ifExists) => {
  const { answers, redis, add, work, saved, queue, asked } = await queueJob();
  const raw = rawQueue(redis);
  // Its lock is lost just before it ends, so that BullMQ does not hear of that.
  answers['/a'] = async (call) => {
    const [{ id }] = await raw.getActive();
    await (await raw.getBackend().client).del(raw.toKey(`${id}:lock`));
    echo(call, { headers: { 'last-modified': undefined, etag: undefined } });
  };
  await add(['/a']);
  expect((await work({ ifExists })).at(-1)).toMatchObject({ status: 'kept', checksum: sha256('/a') });
  expect([saved(), asked()]).toEqual([{ a: '/a' }, ['/a']]);
  expect(await queue.status()).toMatchObject({ finished: 1, bytes: 2 });
});

test('an entry outlives any number of workers that lose it', async () => {
  const { origin, answers, redis, add, work, saved } = await queueJob();
  const raw = rawQueue(redis);
  answers['/a'] = async (call) => {
    if (origin.calls.length > 3) return echo(call);
    const [{ id }] = await raw.getActive();
    await (await raw.getBackend().client).del(raw.toKey(`${id}:lock`));
  };
  await add(['/a']);
  expect([statuses(await work()), saved()]).toEqual([['downloaded'], { a: '/a' }]);
});

test('a worker takes only what its link can use, and leaves the rest to one that comes late', async () => {
  const { root, answers, add, work, queue } = await queueJob();
  const large = bytes(2 * MiB);
  answers['*'] = (call) => call.file(large);
  await add(paths(8));
  const startWorker = (machine: string) => {
    const worker = { bytes: 0 };
    const onProgress = ({ bytes }) => Object.assign(worker, { bytes });
    work({ dir: join(root, machine), machine, onProgress, limitRate: '50K' }).catch(() => {});
    return worker;
  };
  const early = startWorker('early');
  await until(() => early.bytes > 150 * KiB);
  const late = startWorker('late');
  await until(() => late.bytes > 0);
  const workers = [{ machine: 'early' }, { machine: 'late' }];
  expect(await queue.status()).toMatchObject({ active: 2, waiting: 6, workers });
});

test('a worker takes more jobs as soon as it sees that they are small, though none has ended', async () => {
  const { origin, answers, add, work, queue } = await queueJob();
  answers['*'] = (call) => call.file(bytes(2 * KiB), { chunk: KiB, silentAfter: KiB });
  await add(paths(200));
  work().catch(() => {});
  await until(() => origin.mostActive >= 50);
  expect((await queue.status()).waiting).toBeGreaterThan(100);
});

test('a worker that has ended many small jobs holds three for each connection to their host', async () => {
  const { answers, add, work, queue } = await queueJob();
  answers['*'] = (call) => (call.number <= 800 ? echo(call) : call.file(bytes(200), { chunk: 100, silentAfter: 100 }));
  await add(paths(1200));
  work().catch(() => {});
  await until(async () => {
    const { finished, active } = await queue.status();
    return finished === 800 && active === 3 * 50;
  });
});

test('a worker whose outcomes are not read stops taking jobs, and goes on when they are', async () => {
  const { add, working, queue } = await queueJob();
  await add(paths(2500));
  const outcomes = working();
  await outcomes.next();
  await until(async () => {
    const { finished, active } = await queue.status();
    return finished >= 1000 && active === 0;
  });
  expect((await queue.status()).waiting).toBeGreaterThan(0);
  expect(await all(outcomes)).toHaveLength(2499);
}, 180_000);

test('leaving the loop, and closing the queue, hand entries back', async () => {
  const { origin, answers, redis, add, work, working, queue } = await queueJob();
  answers['/slow'] = () => {};
  await add(['/slow', '/a']);
  for await (const _ of working({ jobs: 2 })) break;
  expect(await queue.status()).toMatchObject({ waiting: 1, active: 0, workers: [] });
  origin.calls.length = 0;
  const stopped = work().catch((error) => error);
  await until(() => origin.calls.length > 0);
  await queue.close();
  expect([(await stopped).code, await rawQueue(redis).getWaitingCount()]).toEqual(['ABORTED', 1]);
  await expect(queue.status()).rejects.toThrow('closed');
});

test('a worker whose disk is full or unwritable stops, and fails no entry', async () => {
  const { root, dir, redis, add, work, queue } = await queueJob();
  await add(paths(40));
  writeFileSync(join(root, 'file'), '');
  for (const dir of [join(root, 'file'), '/proc/x/y'])
    await expect(work({ dir })).rejects.toMatchObject({ code: 'DISK' });

  const engine = new Engine({ dir, proxy: '' }, { disk: faultyDisk({ partial: { write: failing('ENOSPC') } }) });
  const link = await QueueConnection.open({ redis: redis.url });
  await expect(all(new Worker(link, engine, {}).outcomes())).rejects.toMatchObject({ code: 'NO_SPACE' });
  await Promise.all([engine.close(), link.close()]);
  const { waiting, active, failed } = await queue.status();
  expect([waiting + active, failed]).toEqual([40, 0]);
});

test.each([
  ['finished', echo, 'downloaded'],
  ['failed', notFound, 'HTTP_STATUS'],
])(
  'a worker sees that the queue is empty as its last entry has %s, not at its next check-in',
  async (_, answer, status) => {
    const { answers, dir, redis, add } = await queueJob();
    answers['/a'] = answer;
    await add(['/a']);
    const engine = new Engine({ dir, proxy: '' });
    const { clock } = engine.runtime;
    const sleep = clock.sleep.bind(clock);
    vi.spyOn(clock, 'sleep').mockImplementation((time, signal, wakers) =>
      sleep(wakers ? 2 ** 30 : time, signal, wakers),
    );
    const link = await QueueConnection.open({ redis: redis.url });
    onTestFinished(async () => void (await Promise.all([engine.close(), link.close()])));
    expect(statuses(await all(new Worker(link, engine, { untilEmpty: true }).outcomes()))).toEqual([status]);
  },
);

test('an entry that a batch is writing waits for it', async () => {
  const { origin, answers, dir, add, work, run, queue } = await queueJob();
  answers['/a'] = () => {};
  const batch = run(['/a'], { pace: 1 });
  await until(() => origin.calls.length === 1);
  await add(['/a']);
  const worker = work();
  await until(async () => (await queue.status()).delayed === 1);
  delete answers['/a'];
  echo(origin.calls[0]);
  await batch;
  expect(await worker).toMatchObject([{ status: 'kept', checksum: sha256('/a') }]);
  expect(readFileSync(join(dir, 'a'), 'utf8')).toBe('/a');
});

test('warns of a Redis that may evict entries', async () => {
  const { notices } = await queueJob('--maxmemory-policy', 'allkeys-lru');
  expect(notices).toEqual([expect.stringContaining('noeviction')]);
});
