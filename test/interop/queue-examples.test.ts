import { test } from 'vitest';
import { expectExamplesToWork } from '../docs/reader.js';
import { startRedis } from '../support/redis.js';

test('the examples in docs/queue.md work', async () => {
  const { url } = await startRedis();
  await expectExamplesToWork('docs/queue.md', { RANGEFETCH_REDIS: url });
}, 180_000);
