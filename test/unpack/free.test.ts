import { expect, test } from 'vitest';
import { free } from '../../src/unpack/decode/free.js';
import { MiB } from '../support/origin.js';

test('frees a buffer only with its last chunk, since a decoder may still be filling the rest', () => {
  const whole = Buffer.allocUnsafe(MiB);
  const [first, last] = [whole.subarray(0, 10), whole.subarray(10)];
  free(first);
  expect(whole.length).toBe(MiB);
  free(last);
  expect(whole.length).toBe(0);
});
