import { readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { expect, test } from 'vitest';
import { statuses } from '../batch/job.js';
import { fixture, LIST, RELEASES, serveReleased } from '../batch/released.js';
import { queueJob } from './queue-job.js';

test.each(RELEASES)('a queue of %s keeps its finished, failed and waiting entries, and its names', async (release) => {
  const { redis, origin, answers, queue, add, work, saved } = await queueJob();
  const connection = new Redis(redis.url);
  const commands = readFileSync(fixture(`${release}/redis.jsonl`), 'utf8').trim();
  for (const line of commands.split('\n')) await connection.call(...JSON.parse(line));
  connection.disconnect();
  answers['*'] = (call) => serveReleased(call, false);

  expect(await queue.status()).toMatchObject({ finished: 4, failed: 1, waiting: 1, bytes: 33 });
  expect(await add(LIST)).toMatchObject({ added: 0, known: 5 });
  expect(await queue.retry()).toBe(1);
  expect(statuses(await work({ proxy: origin.base }))).toEqual(['downloaded', 'downloaded']);
  expect(Object.entries(saved()).sort()).toEqual([
    [expect.stringMatching(/^data-\w{10}\.bin$/), '/z/data.bin'],
    ['gone', '/gone'],
  ]);
});
