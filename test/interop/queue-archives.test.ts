import { expect, test } from 'vitest';
import { statuses } from '../batch/job.js';
import { tarOf } from '../unpack/packing.js';
import { queueJob } from './queue-job.js';

test('a worker unpacks archives, and saves other files as usual', async () => {
  const { answers, add, work, saved } = await queueJob();
  answers['/data.tar'] = (call) => call.file(tarOf({ a: 'a' }));
  await add(['/data.tar', '/notes.txt']);
  expect(statuses(await work({ extract: true }))).toEqual(['downloaded', 'downloaded']);
  expect(saved()).toEqual({ 'data/a': 'a', 'notes.txt': '/notes.txt' });
});
