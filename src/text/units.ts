import prettyBytes from 'pretty-bytes';
import { invalidInput, type RangefetchError } from '../api/errors.js';
import type { Duration, Size } from '../api/options.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;

const QUANTITY = /^(\d+(?:\.\d*)?|\.\d+)\s*([a-z]*)$/i;
const SIZE_UNIT = /^(?:([kmgtp])(i?))?(b?)$/;
const TIME_UNITS: [RegExp, number][] = [
  [/^(ms|msecs?|milliseconds?)$/, 1],
  [/^(s|secs?|seconds?|)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hrs?|hours?)$/, 3_600_000],
  [/^(d|days?)$/, 86_400_000],
];

/** Reads a size in bytes. `name` is the option, for the error. A trailing `/s` is allowed, for rates. */
export function parseSize(value: Size, name: string): number {
  const bytes = Math.floor(typeof value === 'string' ? scaled(value.replace(/\/s\s*$/i, ''), bytesPerUnit) : value);
  return positive(bytes, value, `${name} expects a size such as 500k, 2M or 1.5GiB`);
}

/** Reads a duration in milliseconds. `name` is the option, for the error. */
export function parseDuration(value: Duration, name: string): number {
  const milliseconds = typeof value === 'string' ? scaled(value, millisecondsPerUnit) : value;
  return positive(milliseconds, value, `${name} expects a time such as 500ms, 30s or 2m`);
}

/** Reads a whole number of at least `least`. `name` is the option, for the error. */
export function parseCount(value: number | string, name: string, least = 1): number {
  const count = typeof value === 'string' && /^\s*\d+\s*$/.test(value) ? Number(value) : value;
  if (typeof count === 'number' && Number.isSafeInteger(count) && count >= least) return count;
  throw invalid(`${name} expects a whole number of ${least} or more`, value);
}

export function formatSize(bytes: number): string {
  return prettyBytes(Math.round(bytes), { binary: true });
}

/** With commas between thousands. `toLocaleString` would load ICU's data, which takes as long as a hundred small files. */
export function formatCount(count: number): string {
  return String(count).replace(/\B(?=(\d{3}){1,6}$)/g, ',');
}

export function formatDuration(seconds: number): string {
  if (seconds < 9.95) return `${seconds.toFixed(1)}s`;
  const whole = Math.round(seconds);
  const padded = (count: number): string => String(count % 60).padStart(2, '0');
  if (whole < 60) return `${whole}s`;
  if (whole < 3600) return `${Math.floor(whole / 60)}m${padded(whole)}s`;
  return `${Math.floor(whole / 3600)}h${padded(Math.floor(whole / 60))}m`;
}

function scaled(text: string, factorOf: (unit: string) => number): number {
  const [, amount, unit = ''] = QUANTITY.exec(text.trim()) ?? [];
  return Number(amount) * factorOf(unit.toLowerCase());
}

// As in GNU tools: K and KiB are 1024, KB is 1000.
function bytesPerUnit(unit: string): number {
  const match = SIZE_UNIT.exec(unit);
  if (!match) return Number.NaN;
  const [, prefix, binary, byte] = match;
  return prefix ? (byte && !binary ? 1000 : 1024) ** ('kmgtp'.indexOf(prefix) + 1) : 1;
}

function millisecondsPerUnit(unit: string): number {
  return TIME_UNITS.find(([spelling]) => spelling.test(unit))?.[1] ?? Number.NaN;
}

function positive(amount: number, given: unknown, expectation: string): number {
  if (Number.isFinite(amount) && amount > 0) return amount;
  throw invalid(expectation, given);
}

function invalid(expectation: string, given: unknown): RangefetchError {
  return invalidInput(`${expectation}, not ${JSON.stringify(String(given))}.`);
}
