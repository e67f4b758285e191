import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TrailingHash } from '../../src/integrity/trailing-hash.js';
import { bytes, hashOf, MiB } from '../support/origin.js';

test('hashes each byte once, however offers and reads interleave', async () => {
  const steps = fc.array(fc.record({ size: fc.nat(50), offers: fc.boolean(), waits: fc.boolean() }));
  await fc.assert(
    fc.asyncProperty(steps, async (growth) => {
      const data = bytes(1000);
      let length = 0;
      const read = async (offset: number) => data.subarray(offset, Math.min(length, offset + 20));
      const hash = new TrailingHash('sha256', { length: () => length, read });
      for (const { size, offers, waits } of growth) {
        length += size;
        if (offers) hash.offer(length - size, data.subarray(length - size, length));
        const following = hash.follow();
        if (waits) await following;
      }
      expect(await hash.digest()).toBe(hashOf(data.subarray(0, length)));
    }),
    { seed: 1 },
  );
});

test('gives no digest after a read has failed', async () => {
  const hash = new TrailingHash('sha256', { length: () => 1, read: () => Promise.reject(new Error('lost')) });
  await expect(hash.follow()).rejects.toThrow('lost');
  await expect(hash.digest()).rejects.toThrow('lost');
});

test('leaves the event loop turns while it hashes a long prefix', async () => {
  const block = Buffer.alloc(MiB);
  const hash = new TrailingHash('sha256', { length: () => 8 * MiB, read: () => block });
  const offsetAtNextTurn = new Promise((resolve) => setImmediate(() => resolve(hash.offset)));
  await hash.digest();
  expect(await offsetAtNextTurn).toBeLessThan(8 * MiB);
});
