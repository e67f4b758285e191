import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { CacheTrimmer } from '../../src/storage/partial/cache-trimmer.js';

const MiB = 1024 * 1024;

/** In MiB, how far the hash had come at each request to drop pages, and up to where that went. */
async function trimsOf(size: number, stated = size, uncache = vi.fn(async (_: number) => {})) {
  const trimmer = new CacheTrimmer({ uncache } as never);
  const trims = [];
  for (let hashed = 1; hashed <= size; hashed++) {
    trimmer.passed(hashed * MiB, stated * MiB);
    if (uncache.mock.calls.length > trims.length) trims.push({ hashed, dropped: uncache.mock.lastCall[0] / MiB });
    await nextTurn();
  }
  return trims;
}

test('a file of up to 256 MiB stays in the cache', async () => {
  expect(await trimsOf(256)).toEqual([]);
});

test.each([1000, Infinity])('a larger one is dropped close behind the hash (stated size: %d)', async (stated) => {
  const trims = await trimsOf(1000, stated);
  expect(trims[0].hashed).toBeLessThan(256);
  expect(trims.at(-1).dropped).toBeGreaterThan(960);
  expect(trims.filter(({ hashed, dropped }) => dropped >= hashed)).toEqual([]);
});

test('a filesystem that refuses does no harm', async () => {
  const refuse = vi.fn(() => Promise.reject(new Error('EINVAL')));
  expect((await trimsOf(300, 300, refuse)).length).toBeGreaterThan(1);
});
