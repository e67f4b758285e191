import { expect, test } from 'vitest';
import { Host } from '../../src/hosts/host.js';
import { Mirror } from '../../src/schedule/mirror.js';
import { RangeSupport } from '../../src/schedule/range-support.js';

test.each([
  [[], 'unchecked'],
  [['check', 'admit'], 'ready'],
  [['check', 'doubt'], 'unchecked'],
  [['admit', 'doubt'], 'unchecked'],
  [['admit', 'set aside'], 'spare'],
  [['check', 'set aside', 'recall'], 'ready'],
  [['recall'], 'unchecked'],
  [['admit', 'set aside', 'doubt'], 'spare'],
  [['admit', 'drop', 'admit', 'recall', 'check'], 'dropped'],
] as const)('after %j a mirror is %s', (events, state) => {
  const mirror = new Mirror(0, new Host(4));
  for (const event of events) mirror.apply(event);
  expect([mirror.state, mirror.hasRoom(0)]).toEqual([state, state === 'ready']);
});

test('a whole file at the end of an outage is followed by a range, however often that is asked', () => {
  const wanted = { start: 1000, end: 2000 };
  const ranges = new RangeSupport();
  ranges.failed(1);
  ranges.failed(2);
  expect(ranges.fallbacksFor(wanted)[0]).toBeUndefined();
  expect(ranges.sentWholeFile()).toBe(false);
  expect([ranges.fallbacksFor(wanted)[0], ranges.fallbacksFor(wanted)[0]]).toEqual([wanted, wanted]);
  ranges.failed(3);
  expect(ranges.fallbacksFor(wanted)[0]).toBeUndefined();
  expect(ranges.sentWholeFile()).toBe(true);
});
