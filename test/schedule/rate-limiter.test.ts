import { expect, test } from 'vitest';
import { RateLimiter } from '../../src/schedule/rate-limiter.js';

test('keeps the rate although every timer is late', () => {
  const limiter = new RateLimiter(1_000_000);
  let now = 0;
  for (let bytes = 0; bytes < 10_000_000; bytes += limiter.slice) now += limiter.book(limiter.slice, now) + 7;
  expect(now).toBeGreaterThanOrEqual(10_000);
  expect(now).toBeLessThan(10_050);
});

test('an idle spell does not buy a burst', () => {
  const limiter = new RateLimiter(1000);
  limiter.book(1, 0);
  expect(limiter.book(1000, 60_000)).toBe(950);
});
