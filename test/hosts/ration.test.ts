import { expect, test } from 'vitest';
import { Ration } from '../../src/hosts/ration.js';

test('a host that has stated no quota has no limit', () => {
  expect(new Ration().admits(1000, 0)).toBe(true);
});

test('requests without an answer count against what is left, and a late answer gives none back', () => {
  const ration = new Ration();
  for (const left of [9, 2, 5]) ration.note(left, 60, 0);
  expect([ration.admits(1, 1), ration.admits(2, 1), ration.announceWait(1)]).toEqual([true, false, undefined]);
});

test('a quota that is used up is announced once, and is whole again at its time', () => {
  const ration = new Ration();
  for (const left of [9, 0]) ration.note(left, 60, 0);
  expect([ration.admits(0, 59), ration.announceWait(20), ration.announceWait(21)]).toEqual([false, 40, undefined]);
  expect([ration.admits(9, 60), ration.admits(10, 60)]).toEqual([true, false]);
});
