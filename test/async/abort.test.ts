import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { Aborter, onAbort } from '../../src/async/abort.js';

test('an Aborter tells those who still listen once, and keeps its first reason', () => {
  const aborter = new Aborter();
  const [stays, leaves] = [vi.fn(), vi.fn()];
  onAbort(aborter, stays);
  onAbort(aborter, leaves)();
  aborter.abort('first');
  aborter.abort('second');
  expect([stays.mock.calls.length, leaves.mock.calls.length]).toEqual([1, 0]);
  expect(() => aborter.throwIfAborted()).toThrow('first');
});

test("Node's own functions take an Aborter for a signal", async () => {
  const aborter = new Aborter();
  const sleeping = sleep(600_000, undefined, { signal: aborter });
  aborter.abort('enough');
  await expect(sleeping).rejects.toMatchObject({ name: 'AbortError', cause: 'enough' });
});
