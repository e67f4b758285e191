import { expect, test } from 'vitest';
import { formatCount, formatDuration, parseCount, parseDuration, parseSize } from '../../src/text/units.js';

test.each([
  ['2M', 2 * 2 ** 20],
  ['1.5GiB', 1.5 * 2 ** 30],
  ['500 kB', 500_000],
  [' 20m/s ', 20 * 2 ** 20],
  ['100', 100],
  [4096, 4096],
])('reads the size %j', (text, bytes) => {
  expect(parseSize(text, 'size')).toBe(bytes);
});

test.each([
  ['30s', 30_000],
  ['30', 30_000],
  ['1.5 min', 90_000],
  ['250ms', 250],
  [250, 250],
])('reads the time %j', (text, milliseconds) => {
  expect(parseDuration(text, 'time')).toBe(milliseconds);
});

test.each(['', 'fast', '-1', '0', '1,5M', '2X', Number.NaN])('refuses %j, naming the option', (text) => {
  for (const parse of [parseSize, parseDuration, parseCount])
    expect(() => parse(text, 'thing')).toThrow(/^thing expects/);
});

test('words durations in their two largest units', () => {
  expect([0.26, 9.97, 59.6, 3599, 7260].map(formatDuration)).toEqual(['0.3s', '10s', '1m00s', '59m59s', '2h01m']);
});

test('counts have commas between thousands', () => {
  expect([0, 999, 1000, 1_234_567].map(formatCount)).toEqual(['0', '999', '1,000', '1,234,567']);
});
