import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Intervals } from '../../src/schedule/intervals.js';

test('holds the same offsets as a plain set, in as few intervals as can be', () => {
  const change = fc.tuple(fc.constantFrom('add', 'remove'), fc.nat(60), fc.nat(20));
  const property = fc.property(fc.array(change, { maxLength: 30 }), (changes) => {
    const intervals = new Intervals();
    const model = new Array(80).fill(false);
    for (const [kind, start, length] of changes) {
      intervals[kind](start, start + length);
      model.fill(kind === 'add', start, start + length);
    }
    const stretches = [...model.map(Number).join('').matchAll(/1+/g)];
    expect([...intervals]).toEqual(stretches.map(({ index, 0: ones }) => ({ start: index, end: index + ones.length })));
    expect(intervals.length).toBe(model.filter(Boolean).length);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('has a length again once an endless interval is cut', () => {
  const intervals = new Intervals([{ start: 10, end: Infinity }]);
  expect(intervals.length).toBe(Infinity);
  intervals.remove(2 ** 40, Infinity);
  expect(intervals.length).toBe(2 ** 40 - 10);
});
