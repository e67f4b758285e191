import { PassThrough } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Bars } from '../../src/cli/display/bars.js';
import { fileRow } from '../../src/cli/display/rows.js';

test('bars that are stopped after their first frame leave no timer to keep the command alive', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const terminal = Object.assign(new PassThrough(), { isTTY: true, hasColors: () => false, clearScreenDown() {} });
  const row = fileRow({ url: 'http://example.com/a', path: '/a', phase: 'connecting', bytes: 0, speed: 0 });
  const bars = new Bars(terminal, () => ({ rows: [row], footnote: undefined }));
  expect(String(terminal.read())).toContain('connecting');
  bars.stop();
  expect(vi.getTimerCount()).toBe(0);
});
