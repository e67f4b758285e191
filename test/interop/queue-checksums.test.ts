import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { hashOf } from '../support/origin.js';
import { queueJob } from './queue-job.js';

async function queueWith(text: string) {
  const made = await queueJob();
  const checksum = join(made.root, 'SUMS');
  writeFileSync(checksum, text);
  return { ...made, work: () => made.work({ checksum }) };
}

test('a worker fails if its checksum file fits no entry of the whole queue', async () => {
  const { add, work } = await queueWith(`${hashOf('/b')}  b\n`);
  await add(['/a']);
  await expect(work()).rejects.toThrow(/no line for any entry/);
  await add(['/b']);
  expect(await work()).toMatchObject([{ verified: true }]);
  await add(['/c']);
  expect(await work()).toMatchObject([{ verified: false }]);
});

test('a worker refuses a hash without a name, and leaves the entry waiting', async () => {
  const { add, work, queue } = await queueWith(hashOf('/a'));
  await add(['/a']);
  await expect(work()).rejects.toThrow(/One hash/);
  expect(await queue.status()).toMatchObject({ waiting: 1 });
});
