import { expect, test } from 'vitest';
import { RangefetchError } from '../../src/api/errors.js';
import { Host } from '../../src/hosts/host.js';

const refusal = (status: number) =>
  new RangefetchError('HTTP_STATUS', 'Refused.', { status, transient: status === 429 || status >= 500 });

function fill(host: Host, now: number, held = 0) {
  let count = 0;
  for (; host.admits(held + count, now); count++) host.enter();
  return count;
}

test('lets one download have every connection until another is kept waiting', () => {
  const host = new Host(8);
  host.join(0);
  host.join(0);
  expect(fill(host, 0)).toBe(8);
  expect(host.admits(0, 1)).toBe(false);
  host.leave();
  expect(host.admits(7, 2)).toBe(false);
  expect(host.admits(0, 2)).toBe(true);
  expect(host.admits(7, 1000)).toBe(true);
});

test('keeps to what an overloaded host was serving, then tries one more', () => {
  const host = new Host(32);
  for (let count = 0; count < 3; count++) host.enter();
  host.failed(refusal(429), 0);
  expect(fill(host, 100, 3)).toBe(0);
  expect(fill(host, 1000, 3)).toBe(1);
});

test('admits nobody while it is closed', () => {
  const host = new Host(4);
  host.closeUntil(3000);
  host.closeUntil(1000);
  expect(host.admits(0, 2999)).toBe(false);
  expect(host.admits(0, 3000)).toBe(true);
});
