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

test('a worker saves the parts of a split archive as they are, and says so', async () => {
  const { answers, add, work, saved, notices } = await queueJob();
  answers['/data.tar-part00'] = (call) => call.file(tarOf({ a: 'a'.repeat(2000) }).subarray(0, 1024));
  await add(['/data.tar-part00']);
  const onNotice = ({ message }) => notices.push(message);
  expect(statuses(await work({ extract: true, onNotice }))).toEqual(['downloaded']);
  expect(Object.keys(saved())).toEqual(['data.tar-part00']);
  expect(notices).toEqual([expect.stringContaining('data.tar-part00 is not unpacked')]);
});
