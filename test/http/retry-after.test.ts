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
