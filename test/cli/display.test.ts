import fc from 'fast-check';
import stringWidth from 'string-width';
import { expect, onTestFinished, test, vi } from 'vitest';
import { asRangefetchError, RangefetchError } from '../../src/api/errors.js';
import { Activity } from '../../src/cli/display/activity.js';
import { layOut } from '../../src/cli/display/layout.js';
import { batchRow, fileRow, plainLine } from '../../src/cli/display/rows.js';
import { RetryLines } from '../../src/cli/report/retry-lines.js';
import { Tally } from '../../src/cli/report/tally.js';
import { errorText, summaryText } from '../../src/cli/report/wording.js';
import { printable } from '../../src/text/printable.js';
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
    const lines = layOut(rows, window, names[1] && printable(names[1]));
    expect(lines.length).toBeLessThanOrEqual(window.lines);
    for (const line of lines) expect(stringWidth(line)).toBeLessThanOrEqual(window.columns);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a long name keeps both its ends, and its escape codes are defused', () => {
  const [line] = layOut([fileRow(progress({ path: `/data/\x1b[2J${'模型'.repeat(50)}-00007.bin` }))], screen);
  expect(line).toMatch(/^\ufffd\[2J模型.*….*-00007\.bin /);
});

const batch = (changes = {}) => {
  const state = { totalFiles: 3000, isListed: true, bytes: 12 * MiB, size: 100 * MiB, speed: MiB, secondsLeft: 88 };
  const tally = Object.assign(new Tally(), { downloaded: 1999, failed: 1 });
  return batchRow({ ...state, certainty: 'exact', ...changes }, tally);
};

test('the overall bar follows the bytes, not the files', () => {
  expect(batch().map?.(25).slice(0, 5)).toEqual([1, 1, 1, 0, 0]);
  expect(batch({ certainty: 'at-least' }).map).toBeUndefined();
});

test.each([
  [{}, '2,000 of 3,000 files: 12 MiB of 100 MiB (12%), 1 MiB/s, 1m28s left, 1 failed'],
  [
    { certainty: 'estimate', isListed: false },
    '2,000 of about 3,000 files: 12 MiB of about 100 MiB (12%), 1 MiB/s, about 1m28s left, 1 failed',
  ],
  [
    { certainty: 'at-least', isListed: false },
    '2,000 of at least 3,000 files: 12 MiB of at least 100 MiB, 1 MiB/s, at least 1m28s left, 1 failed',
  ],
  [{ certainty: 'at-least', size: 12 * MiB }, '2,000 of 3,000 files: 12 MiB, 1 MiB/s, 1 failed'],
])('the overall row says how sure it is, within 80 columns: %j', (changes, line) => {
  expect(plainLine(batch(changes))).toBe(line);
  expect(layOut([batch(changes), fileRow(progress())], screen)[1]).toMatch(/1 failed$/);
});

test.each([
  [29, '12%  about 1m28s left'],
  [39, '12%  about 1m28s left  1 failed'],
  [59, '12%  about 1m28s left  1 failed  1 MiB/s'],
])('in %i columns, the overall row keeps its share and its time left', (columns, line) => {
  expect(layOut([batch({ certainty: 'estimate' })], { ...screen, columns })[1].trimEnd()).toBe(line);
});

test('a retry is shown until its download gets on or ends', () => {
  const activity = new Activity();
  const retry = { url: progress().url, text: 'Trying again.' };
  const shown = () => activity.files() && activity.retry;
  activity.update(progress());
  activity.retry = retry;
  activity.update(progress());
  expect(shown()).toBe(retry);
  activity.update(progress({ bytes: 31 * MiB }));
  expect(shown()).toBeUndefined();
  activity.retry = retry;
  activity.settle({ status: 'failed', url: retry.url });
  expect(shown()).toBeUndefined();
});

test('retries get a line for each of a few causes, and again after a minute', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const lines = new RetryLines();
  let count = 0;
  const admits = (status: number) =>
    lines.admits(`a.example answered ${status}. Trying again in 0.5s (${++count} of 15).`);
  expect([500, 500, 502, 500, 503, 504].map(admits)).toEqual([true, false, true, false, true, false]);
  vi.advanceTimersByTime(60_000);
  expect([500, 500].map(admits)).toEqual([true, false]);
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
