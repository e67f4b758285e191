import fc from 'fast-check';
import stringWidth from 'string-width';
import { expect, onTestFinished, test, vi } from 'vitest';
import { asRangefetchError, RangefetchError } from '../../src/api/errors.js';
import { Activity } from '../../src/cli/display/activity.js';
import { layOut } from '../../src/cli/display/layout.js';
import { batchRow, fileRow } from '../../src/cli/display/rows.js';
import { Tally } from '../../src/cli/report/tally.js';
import { errorText, summaryText } from '../../src/cli/report/wording.js';
import { MiB } from '../../src/text/units.js';

const progress = (changes = {}) => ({
  url: 'https://example.com/model.bin',
  path: '/data/model.bin',
  phase: 'downloading',
  bytes: 30 * MiB,
  size: 100 * MiB,
  speed: 10 * MiB,
  secondsLeft: 7,
  connections: 12,
  map: (cells: number) => Array.from({ length: cells }, (_, cell) => [1, 0.99, 0.5, 0.01][cell] ?? 0),
  ...changes,
});
const screen = { columns: 79, lines: 22, color: false };

test('a download shows its map, size, speed, time left, connections and phase in 80 columns', () => {
  const [bar, facts] = layOut([fileRow(progress())], screen);
  expect(bar).toMatch(/^model\.bin {2}█▓▒░·{64}$/);
  expect(facts.split(/ {2,}/)).toEqual(['30% of 100 MiB', '10 MiB/s', '7.0s left', '12 conn', 'downloading']);
});

test('no name, in any script, makes the lines outgrow any window', () => {
  const name = fc.oneof(fc.string({ unit: 'grapheme', maxLength: 40 }), fc.string({ unit: 'binary', maxLength: 40 }));
  const window = fc.record({ columns: fc.nat(200), lines: fc.integer({ min: 1, max: 5 }), color: fc.boolean() });
  const property = fc.property(fc.array(name, { minLength: 1, maxLength: 6 }), window, (names, window) => {
    const rows = names.map((name) => fileRow(progress({ path: `/data/${name}` })));
    const lines = layOut(rows, window);
    expect(lines.length).toBeLessThanOrEqual(window.lines);
    for (const line of lines) expect(stringWidth(line)).toBeLessThanOrEqual(window.columns);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a long name keeps both its ends, and its escape codes are defused', () => {
  const [line] = layOut([fileRow(progress({ path: `/data/\x1b[2J${'模型'.repeat(50)}-00007.bin` }))], screen);
  expect(line).toMatch(/^\ufffd\[2J模型.*….*-00007\.bin /);
});

test('the overall bar has no total until the list has ended', () => {
  const tally = Object.assign(new Tally(), { downloaded: 5 });
  expect(batchRow(tally, new Activity())).toMatchObject({ name: '5 files', map: undefined });
  tally.total = 20;
  const row = batchRow(tally, new Activity());
  expect([row.name, row.map?.(4)]).toEqual(['5/20 files', [1, 0, 0, 0]]);
});

test('a file has one row from before it is named until it ends or falls silent', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const activity = new Activity();
  activity.update(progress({ path: undefined, phase: 'connecting', bytes: 0 }));
  activity.update(progress());
  activity.update(progress({ url: 'https://example.com/other', path: '/data/other' }));
  expect(activity.files()).toHaveLength(2);
  activity.settle({ status: 'failed', url: progress().url });
  expect(activity.files()).toMatchObject([{ path: '/data/other' }]);
  vi.advanceTimersByTime(10_000);
  expect(activity.files()).toEqual([]);
});

test('resumed bytes do not count as received, and a file without progress does', () => {
  const activity = new Activity();
  activity.update(progress({ phase: 'checking', bytes: 0 }));
  activity.update(progress({ bytes: 30 }));
  activity.update(progress({ bytes: 70 }));
  activity.settle({ status: 'downloaded', path: '/data/model.bin', size: 100, resumedBytes: 30 });
  activity.settle({ status: 'downloaded', path: '/data/small', size: 5, resumedBytes: 0 });
  expect(activity.received).toBe(75);
});

test('a summary names only the first lines of a frequent cause', () => {
  const tally = new Tally();
  const error = new RangefetchError('NETWORK', 'Reset.');
  for (let line = 1000; line > 0; line--) tally.add({ status: 'failed', entry: { line }, error });
  expect(summaryText(tally)).toContain('1000 × network failure: lines 1, 2, 3, 4, 5, 6, 7, 8, 9, 10 and 990 more');
});

test('only a bug shows a stack trace, and only with -v', () => {
  const bug = asRangefetchError(new TypeError('Oops'));
  expect(errorText(bug, true)).toContain('display.test.ts');
  expect(errorText(bug)).not.toContain('display.test.ts');
  const refusal = new RangefetchError('HTTP_STATUS', 'Refused.', { cause: new Error('inner'), hint: 'Log in.' });
  expect(errorText(refusal, true)).toBe('rangefetch: Refused.\n  Log in.');
});
