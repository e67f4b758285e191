import { expect, test } from 'vitest';
import { type Evidence, verdictOn } from '../../src/schedule/verdict.js';
import { KiB, MiB } from './network.js';

/** The connections were doubled 300 ms ago, and nothing has changed. */
const doubled: Evidence = {
  age: 300,
  bytes: MiB,
  roundTrip: 50,
  overall: 1,
  lately: 1,
  hoped: 2,
  kind: 'quick',
  isFull: false,
  isOver: false,
};
const over = { age: 1500, isOver: true };

test.each<[string, Partial<Evidence>, string | undefined]>([
  ['no gain so far', {}, undefined],
  ['no gain in the end', over, 'no room'],
  ['half of the hoped gain', { overall: 1.5 }, 'room'],
  ['less than half in the end', { ...over, overall: 1.45 }, 'no room'],
  ['a gain that is just arriving', { lately: 1.5 }, 'room'],
  ['the same within two round trips', { lately: 1.5, age: 90 }, undefined],
  ['a late burst in the end', { ...over, lately: 1.5 }, 'no room'],
  ['a gain of a few packets', { overall: 2, bytes: 64 * KiB }, undefined],
  ['the same in the end', { ...over, overall: 2, bytes: 64 * KiB }, 'room'],
  ['a short gain on a full link', { overall: 2, isFull: true }, undefined],
  ['a lasting gain on a full link', { overall: 2, isFull: true, age: 400 }, 'room'],
  ['a collapse after a quick look', { lately: 0.4 }, 'room'],
  ['an early dip after a quick look', { lately: 0.7 }, undefined],
  ['a lasting dip after a quick look', { lately: 0.7, age: 750 }, 'room'],
  ['a collapse after a careful look', { ...over, lately: 0.4, kind: 'careful' }, 'no room'],
  ['a probe that meets no queue', { kind: 'probe', age: 0 }, 'room'],
  ['a probe that meets one', { ...over, kind: 'probe', isFull: true }, 'no room'],
  ['a collapse on a full link', { ...over, lately: 0.4, isFull: true }, 'no room'],
])('%s', (_, seen, verdict) => {
  expect(verdictOn({ ...doubled, ...seen })).toBe(verdict);
});
