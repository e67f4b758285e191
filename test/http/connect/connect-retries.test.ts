import { expect, test } from 'vitest';
import { ConnectRetries } from '../../../src/http/connect/connect-retries.js';

function answeredIn(time: number) {
  const retries = new ConnectRetries();
  retries.answered(0, time);
  return retries;
}

test('a host that has never answered is left to the kernel', () => {
  expect(new ConnectRetries().claimRepeat(0, 60_000)).toBe(false);
});

test.each([
  [10, 250],
  [600, 1800],
])('a host that answered in %i ms is tried afresh after %i', (time, wait) => {
  expect(answeredIn(time).claimRepeat(5000, 5000 + wait - 1)).toBe(false);
  expect(answeredIn(time).claimRepeat(5000, 5000 + wait)).toBe(true);
});

test('in an outage one of many attempts is repeated, and all of them once it is over', () => {
  const retries = answeredIn(10);
  const repeatsAt = (now: number) => [1000, 1001, 1002].filter((began) => retries.claimRepeat(began, now)).length;
  expect([repeatsAt(2000), repeatsAt(2100), repeatsAt(2250)]).toEqual([1, 0, 1]);
  retries.answered(2250, 2260);
  expect(repeatsAt(2261)).toBe(3);
});
