import { getEventListeners } from 'node:events';
import { expect, test, vi } from 'vitest';
import { onAbort } from '../../src/async/abort.js';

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
