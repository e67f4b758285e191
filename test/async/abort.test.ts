import { getEventListeners } from 'node:events';
import { expect, test, vi } from 'vitest';
import { Aborter, onAbort } from '../../src/async/abort.js';

test('those who still listen are told once, through one subscription', () => {
  const controller = new AbortController();
  const [stays, leaves, isRemoved] = [vi.fn(), vi.fn(), vi.fn()];
  onAbort(controller.signal, stays);
  onAbort(controller.signal, leaves)();
  onAbort(controller.signal, () => remove());
  const remove = onAbort(controller.signal, isRemoved);
  expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
  controller.abort();
  expect([stays, leaves, isRemoved].map(({ mock }) => mock.calls.length)).toEqual([1, 0, 0]);
});

test('an aborter tells its listeners and its standard signal once, of the first reason', () => {
  const [aborter, stays, leaves, viaNode] = [new Aborter(), vi.fn(), vi.fn(), vi.fn()];
  onAbort(aborter, stays);
  onAbort(aborter, leaves)();
  aborter.abortSignal.addEventListener('abort', viaNode);
  aborter.throwIfAborted();
  aborter.abort(new Error('first'));
  aborter.abort(new Error('second'));
  expect([stays, leaves, viaNode].map(({ mock }) => mock.calls.length)).toEqual([1, 0, 1]);
  expect(() => aborter.throwIfAborted()).toThrow('first');
  expect(aborter.abortSignal.reason).toBe(aborter.reason);
});

test('a standard signal that is asked for too late is aborted already', () => {
  const aborter = new Aborter();
  aborter.abort('reason');
  expect(aborter.abortSignal).toMatchObject({ aborted: true, reason: 'reason' });
});
