import { expect, test } from 'vitest';
import { Link, PACKET } from '../../src/schedule/link.js';

// Speeds are in bytes a millisecond.
const RATE = 10_000;
const ROUND_TRIP = 50;
const TICK = 10;

type Moment = { speed: number; size?: number; queue?: number; pause?: number; hasLost?: boolean };

function estimateAfter(time: number, momentAt: (now: number) => Moment, isCounted = true) {
  const link = new Link(0);
  for (let now = TICK; now <= time; now += TICK) {
    const { speed, size = PACKET, queue = 0, pause = 0, hasLost = false } = momentAt(now);
    const bytes = speed * TICK;
    const packets = isCounted ? { bytes, size, queue, pause, hasLost } : undefined;
    link.observe({ now, bytes, connections: 1, roundTrip: ROUND_TRIP, packets });
  }
  return link.estimate;
}

const inBursts = (now: number) => ({ speed: now % 50 === 0 ? RATE : 0 });

test.each<[string, (now: number) => Moment, object]>([
  ['an even flow', () => ({ speed: RATE }), { speed: RATE, capacity: RATE, isFull: false, isCalm: true }],
  ['a flow that queues', () => ({ speed: RATE, queue: 10 }), { capacity: RATE, isFull: true, isCalm: false }],
  ['a sender that is idle for most of the time', inBursts, { speed: RATE / 5, capacity: RATE, isFull: false }],
  [
    'the same, with pauses that look like a queue',
    (now) => ({ ...inBursts(now), queue: 40, pause: 50 }),
    { queue: 0, isFull: false, isCalm: true },
  ],
  ['the gaps between large packets', () => ({ speed: RATE, size: 65_000, queue: 10 }), { queue: 0, isFull: false }],
  ['one late look at the counters', (now) => ({ speed: now === 1500 ? 3 * RATE : RATE }), { capacity: RATE }],
  ['a loss just now', (now) => ({ speed: RATE, hasLost: now === 1900 }), { isLossy: true }],
  ['a loss long ago', (now) => ({ speed: RATE, hasLost: now === 100 }), { isLossy: false }],
  [
    'a rate that drops behind a queue',
    (now) => ({ speed: now < 1200 ? RATE : RATE / 5, queue: 40 }),
    { capacity: RATE / 5, isFull: true },
  ],
  [
    'another download that takes half',
    (now) => ({ speed: now < 1200 ? RATE : RATE / 2, queue: 15 }),
    { capacity: RATE, isFull: true },
  ],
  [
    'a sender that begins to throttle',
    (now) => (now < 1880 ? { speed: RATE, queue: 15 } : { speed: RATE / 10 }),
    { capacity: RATE, isFull: false },
  ],
  ["Wi-Fi's jitter on a link with room", (now) => ({ ...inBursts(now), queue: 12 }), { isFull: false, isCalm: false }],
  ['an outage', (now) => ({ speed: now < 1800 ? RATE : 0 }), { speed: 0, capacity: RATE, isSilent: true }],
])('sees %s', (_, momentAt, expected) => {
  expect(estimateAfter(2000, momentAt)).toMatchObject(expected);
});

test('expects slow start to go on, but not a burst that has come before', () => {
  const rising = estimateAfter(400, (now) => ({ speed: 10 * 2 ** (now / ROUND_TRIP) }));
  expect(rising.comingSpeed).toBeGreaterThan(8 * rising.speed);
  const bursty = estimateAfter(2000, (now) => ({ speed: now % 400 === 0 ? RATE : 0 }));
  expect(bursty.comingSpeed).toBe(bursty.speed);
});

test.each([1480, 1500, 1550, 2000])(
  'without a count of packets, a stall and its burst change nothing by %i ms',
  (time) => {
    const stalling = (now: number) => ({ speed: now === 1500 ? 9 * RATE : now > 1410 && now < 1500 ? 0 : RATE });
    const expected = { capacity: RATE, shownSpeed: RATE, isCounted: false, isCalm: false };
    expect(estimateAfter(time, stalling, false)).toMatchObject(expected);
  },
);

test('a first burst with silence after it is the least that the link carries', () => {
  const link = new Link(0);
  for (let now = 10; now <= 500; now += 10) {
    const packets = { bytes: 0, size: PACKET, queue: 0, pause: 0, hasLost: false };
    link.observe({ now, bytes: now === 10 ? 32_000 : 0, connections: 1, roundTrip: 50, packets });
  }
  expect(link.estimate).toMatchObject({ isSilent: true, speed: 0, capacity: 320 });
});

test('a wait before the first stretch is not taken for a full link', () => {
  const link = new Link(0);
  const packets = { bytes: 0, size: PACKET, queue: 30, pause: 0, hasLost: false };
  const estimate = link.observe({ now: 10, bytes: 64_000, connections: 1, roundTrip: ROUND_TRIP, packets });
  expect(estimate).toMatchObject({ isFull: false, isCalm: true });
});
