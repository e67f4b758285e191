import { describe, expect, test } from 'vitest';
import { Connections } from '../../src/schedule/connections.js';
import { firstGuess } from '../../src/schedule/first-guess.js';
import type { Estimate } from '../../src/schedule/link.js';
import { type Situation, widthFor } from '../../src/schedule/width.js';
import { MiB } from './network.js';

// Speeds are in bytes a millisecond.
const RATE = 10_000;

function linkAt(speed: number, more: Partial<Estimate> = {}): Estimate {
  const speeds = { speed, steadySpeed: speed, comingSpeed: speed, capacity: RATE };
  const signs = { isCounted: true, isFull: false, isCalm: true, isLossy: false, isSilent: false };
  return {
    roundTrip: 50,
    queue: 0,
    window: 100,
    shownSpeed: Math.max(speed, more.steadySpeed ?? 0),
    ...speeds,
    ...signs,
    ...more,
  };
}

describe('the rule', () => {
  const usual = { missing: 80e6, open: 1, limit: Infinity, wasFull: true, hasPaid: false, isFirst: true };
  const paced = linkAt(RATE / 4, { capacity: RATE / 4 });
  const uncounted = { ...paced, isCounted: false, isCalm: false };

  test.each<[string, Estimate, Partial<Situation>, number | undefined]>([
    ['a link that is filled', linkAt(RATE), {}, undefined],
    ['a link that others fill', linkAt(RATE / 2, { isFull: true }), {}, undefined],
    ['a quarter of the link', linkAt(RATE / 4), {}, 6],
    ['a quarter, on three connections', linkAt(RATE / 4), { open: 3 }, 18],
    ['a quarter, and losses', linkAt(RATE / 4, { isLossy: true }), {}, 9],
    ['a quarter, in slow start', linkAt(RATE / 4, { comingSpeed: 4 * RATE }), {}, undefined],
    ['a quarter, near the end', linkAt(RATE / 4), { missing: 1e6 }, undefined],
    ['three quarters, shortly before the end', linkAt(0.75 * RATE), { missing: 6e6 }, undefined],
    ['three quarters, long before the end', linkAt(0.75 * RATE), { missing: 12e6 }, 2],
    ['a quarter, where more have not helped', linkAt(RATE / 4), { limit: RATE / 4 }, undefined],
    ['a hundredth', linkAt(RATE / 100), {}, 16],
    ['two thirds, behind a queue', linkAt(0.67 * RATE, { queue: 10, isCalm: false }), {}, undefined],
    ['an even pace on a link that was never full', paced, { wasFull: false }, 8],
    ['a small gap and a long wait', { ...paced, capacity: RATE / 3.2 }, { wasFull: false }, 16],
    ['an even pace with losses', { ...paced, isLossy: true }, { wasFull: false, missing: 20e6 }, 2],
    [
      'the same once a trial has paid',
      { ...paced, isLossy: true },
      { wasFull: false, missing: 20e6, hasPaid: true },
      7,
    ],
    [
      'an even pace with losses, after a first step',
      { ...paced, isLossy: true },
      { wasFull: false, isFirst: false },
      undefined,
    ],
    [
      'an even pace that has only just been reached',
      { ...paced, steadySpeed: 500 },
      { wasFull: false, missing: 10e6 },
      2,
    ],
    [
      'a half, with losses and few packets on their way',
      linkAt(500, { capacity: 1000, isLossy: true, roundTrip: 10 }),
      { open: 4 },
      10,
    ],
    ['a first burst, and then silence', linkAt(0, { steadySpeed: 40, isSilent: true }), { wasFull: false }, 16],
    ['a long wait, without counters', uncounted, { wasFull: false }, 8],
    ['a short wait, without counters', uncounted, { wasFull: false, missing: 10e6 }, 2],
    ['a trickle', linkAt(10, { capacity: 10 }), { wasFull: false }, undefined],
  ])('for %s', (_, link, situation, count) => {
    expect(widthFor({ ...usual, link, ...situation })?.count).toBe(count);
  });

  test('gives the new connections the part of the link that the others leave', () => {
    expect(widthFor({ ...usual, link: linkAt(RATE / 4) })?.gap).toBe(0.75);
  });
});

test.each([
  [20, 1000 * MiB, { count: 1, spares: 0 }],
  [80, MiB, { count: 1, spares: 0 }],
  [80, 100 * MiB, { count: 1, spares: 10 }],
  [200, 3 * MiB, { count: 1, spares: 12 }],
  [150, 160 * MiB, { count: 25, spares: 0 }],
  [600, 40 * MiB, { count: 20, spares: 0 }],
])('the first guess at %i ms for %i bytes', (roundTrip, missing, expected) => {
  expect(firstGuess(roundTrip, missing)).toEqual(expected);
});

describe('the steps', () => {
  /** The targets, in order, over ten seconds on a link that gives `linkFor` so many connections. */
  function targetsOn(linkFor: (open: number) => Estimate, isRestrained = false) {
    const connections = new Connections(32);
    const targets = [1];
    for (let now = 0; now < 10_000; now += 10) {
      const open = connections.target;
      connections.observe(now, linkFor(open), { missing: 1e9, open, asked: 0, isRestrained });
      if (connections.target !== targets.at(-1)) targets.push(connections.target);
    }
    return targets;
  }
  const cappedAt = (cap: number) => (open: number) => {
    const speed = Math.min(RATE, open * cap);
    return linkAt(speed, { capacity: speed, isFull: speed === RATE });
  };

  test('go on until the link is full', () => {
    expect(targetsOn(cappedAt(RATE / 20))).toEqual([1, 8, 32]);
  });

  test('are taken back when they bring nothing, and tried ever more rarely and gently', () => {
    expect(targetsOn(() => linkAt(RATE))).toEqual([1, 8, 1, 2, 1]);
  });

  test('are not judged, or followed by more, while their requests await an answer', () => {
    const connections = new Connections(32);
    const targets = new Set();
    for (let now = 0; now < 2900; now += 10) {
      const load = { missing: 1e9, open: 1, asked: connections.target - 1, isRestrained: false };
      connections.observe(now, linkAt(RATE / 4), load);
      targets.add(connections.target);
    }
    expect([...targets]).toEqual([1, 16]);
  });

  test('are not taken while something else sets the pace', () => {
    expect(targetsOn(cappedAt(RATE / 20), true)).toEqual([1]);
  });

  test('are not taken in an outage', () => {
    expect(targetsOn(() => linkAt(0, { isSilent: true }))).toEqual([1]);
  });
});
