import { expect, test } from 'vitest';
import { retryAfter } from '../../src/http/retry-after.js';

const date = 'Sun, 06 Nov 1994 08:49:00 GMT';

test.each([
  ['120', 120_000],
  ['0.5', 500],
  ['Sun, 06 Nov 1994 08:49:37 GMT', 37_000],
  ['Sunday, 06-Nov-94 08:49:37 GMT', 37_000],
  ['Sun Nov  6 08:49:37 1994', 37_000],
  ['Sun, 06 Nov 1994 08:00:00 GMT', 0],
  ['-1', undefined],
  ['soon', undefined],
])('reads Retry-After: %s', (value, wait) => {
  expect(retryAfter({ 'retry-after': value, date })).toBe(wait);
});

const now = Date.parse('2026-03-02T08:30:00Z');

test.each([
  [429, { ratelimit: '"resolvers";r=0;t=150' }, 150_000],
  [429, { ratelimit: '"day";r=9;t=5000, "a,b;t=1"; r=0; t=30, "second";r=0;t=1' }, 30_000],
  [429, { ratelimit: 'limit=100, remaining=0, reset=20' }, 20_000],
  [503, { 'ratelimit-remaining': '0;w=21600', 'ratelimit-reset': '20' }, 20_000],
  [429, { 'ratelimit-reset': '20' }, 20_000],
  [403, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': `${now / 1000 + 60}` }, 60_000],
  [429, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': `${now + 1500}` }, 1500],
  [429, { 'x-rate-limit-remaining': '0', 'x-rate-limit-reset': '2026-03-02T08:31:00Z' }, 60_000],
  [429, { 'x-ratelimit-reset': `${now / 1000 + 60}`, 'x-ratelimit-reset-after': '2.5' }, 2500],
  [429, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': `${now / 1000 - 60}` }, 0],
  [429, { 'retry-after': '3', ratelimit: '"a";r=0;t=150' }, 3000],
  [403, { 'x-ratelimit-remaining': '59', 'x-ratelimit-reset': `${now / 1000 + 60}` }, undefined],
  [403, { 'x-ratelimit-reset': '60' }, undefined],
  [429, { ratelimit: '"api";r=499;t=150' }, undefined],
  [429, { ratelimit: '"api";r=0', 'x-ratelimit-reset': 'soon' }, undefined],
])('a %i with %j asks for a wait of %s', (status, headers, wait) => {
  expect(retryAfter({ ...headers, date: new Date(now).toUTCString() }, status)).toBe(wait);
});
