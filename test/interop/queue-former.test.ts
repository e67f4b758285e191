import { readFileSync } from 'node:fs';
import { Queue } from 'bullmq';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { sha256, statuses } from '../batch/job.js';
import { BY_PROVIDERS, fixture, LIST, SKU_A, SKU_B, serveBySku, signedAfresh } from '../batch/signed-lists.js';
import { queueJob } from './queue-job.js';

const { jobs, names, files } = JSON.parse(readFileSync(fixture('queue.json'), 'utf8'));

/** A queue as the first release left it. */
async function released(state: 'waiting' | 'finished') {
  const made = await queueJob();
  made.answers['*'] = serveBySku;
  const connection = new Redis(made.redis.url);
  const bull = new Queue('default', { connection, prefix: 'rangefetch' });
  onTestFinished(() => bull.close().then(() => connection.disconnect()));
  await connection.hset('rangefetch:default:names', names);
  if (state === 'finished') await connection.hset('rangefetch:default:files', files);
  for (const [jobId, data] of state === 'waiting' ? Object.entries(jobs) : [])
    await bull.add('file', data, { jobId, removeOnComplete: true });
  return { ...made, work: () => made.work({ proxy: made.origin.base }) };
}

test('jobs of the first release keep their names, and only the entry that it lost is added', async () => {
  const { add, work, saved } = await released('waiting');
  expect(await add(LIST.toReversed())).toMatchObject({ added: 1, known: 8 });
  expect(statuses(await work())).toEqual(Array(9).fill('downloaded'));
  expect(saved()).toMatchObject({ 'azure-user': '/azure-user', 's3-extra': '/s3-extraA', own: '/own', get: '/getA' });
  expect(Object.values(saved())).toContain('/getB');
  expect(await add([...LIST, ...signedAfresh(BY_PROVIDERS)])).toMatchObject({ added: 0 });
});

test('a failed job of the first release takes a fresh signature', async () => {
  const { answers, add, work, queue, saved } = await released('waiting');
  answers[BY_PROVIDERS[4]] = (call) => call.answer(403);
  await work();
  expect(await add(signedAfresh(BY_PROVIDERS))).toMatchObject({ added: 0 });
  await queue.retry();
  await work();
  expect(saved()['azure-policy']).toBe('/azure-policy');
});

test('files that the first release finished count for signed entries, and for others by their checksum', async () => {
  const { add, queue } = await released('finished');
  for (const list of [BY_PROVIDERS, signedAfresh(BY_PROVIDERS)]) expect(await add(list)).toMatchObject({ added: 0 });
  expect(await add([SKU_B])).toMatchObject({ added: 1 });
  expect(await add([{ url: SKU_A, checksum: sha256('/getA') }])).toMatchObject({ added: 0 });
  expect(await queue.status()).toMatchObject({ finished: 8, waiting: 1 });
});
