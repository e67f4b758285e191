import { expect, test } from 'vitest';
import { backoffDelay } from '../../src/hosts/retries.js';

const delays = (random: number) => Array.from({ length: 15 }, (_, n) => backoffDelay(n + 1, () => random));

test('the default retries outlast a minute even with the shortest jitter', () => {
  expect(delays(0).reduce((sum, delay) => sum + delay)).toBeGreaterThan(75_000);
});

test('delays are jittered and bounded', () => {
  expect([delays(0)[0], delays(1)[0]]).toEqual([187.5, 312.5]);
  expect(Math.max(...delays(1))).toBe(12_500);
});
