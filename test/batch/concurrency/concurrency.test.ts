import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { Concurrency } from '../../../src/batch/concurrency/concurrency.js';
import { KiB, MiB } from '../../../src/text/units.js';
import { filesOf, megabits, simulate } from './simulation.js';

const link = megabits(100);
const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];

test('begins with the fewest, and makes room as soon as an answer shows a small file', () => {
  const onRoom = vi.fn();
  const rule = new Concurrency({ fewest: 2, most: 64, rateLimit: Infinity }, () => 0, onRoom);
  const [first] = [rule.begin(), rule.begin()];
  expect(rule.room).toBe(0);
  first.expect(32 * KiB);
  expect([rule.room, onRoom.mock.calls.length]).toEqual([62, 1]);
});

test('a small file is crowded while many are under way, and a large one never', () => {
  const rule = new Concurrency({ fewest: 2, most: 64, rateLimit: Infinity }, () => 0);
  const [small, large, ...others] = Array.from({ length: 12 }, () => rule.begin());
  small.expect(512 * KiB);
  large.expect(512 * MiB);
  expect([small.isCrowded(), large.isCrowded()]).toEqual([true, false]);
  for (const file of others.slice(2)) rule.end(file);
  expect(small.isCrowded()).toBe(false);
});

test('after a pause it begins with the fewest again, and goes to 16 if nothing answers', () => {
  let now = 0;
  const rule = new Concurrency({ fewest: 1, most: 64, rateLimit: Infinity }, () => now);
  const tickAt = (time) => {
    now = time;
    rule.tick();
  };
  const small = rule.begin();
  small.expect(KiB);
  rule.end(small);
  tickAt(60_000);
  expect(rule.room).toBe(1);
  rule.begin();
  tickAt(61_000);
  expect(rule.room).toBe(0);
  tickAt(63_000);
  expect(rule.room).toBe(15);
});

test.each([
  ['small files far away', filesOf(3000, 32 * KiB), 100],
  ['small files of no stated length', filesOf(3000, 32 * KiB, { isChunked: true }), 100],
  ['photos that each get a tenth of the link', filesOf(100, 2 * MiB, { speed: link / 10 }), 60],
  ['large files', filesOf(10, 200 * MiB), 300],
  [
    'small and large in turn',
    Array(5)
      .fill([...filesOf(1, 100 * MiB), ...filesOf(300, 32 * KiB)])
      .flat(),
    100,
  ],
])('fills the link with %s', (_, files, wait) => {
  expect(simulate(files, { link, wait }).use).toBeGreaterThan(0.93);
});

test('a server that is slow to answer gets all the files that it may', () => {
  expect(median(simulate(filesOf(500, 32 * KiB), { link, wait: 5000 }).counts)).toBe(50);
});

test('a near link gets fewer files at once than a far one of the same speed', () => {
  const countAt = (wait) => median(simulate(filesOf(3000, 256 * KiB), { link, wait, most: 200 }).counts);
  expect(countAt(0)).toBeLessThan(countAt(100) / 2);
});

test('a weak link gets few files at once, however small', () => {
  const { counts, use } = simulate(filesOf(300, 64 * KiB), { link: megabits(1), wait: 200 });
  expect(median(counts)).toBeLessThanOrEqual(12);
  expect(use).toBeGreaterThan(0.95);
});

test.each([{}, { isChunked: true }])('large files finish one after another: %j', (more) => {
  const { counts, endings, time } = simulate(filesOf(40, 200 * MiB, more), { link });
  expect(Math.max(...counts)).toBeLessThanOrEqual(8);
  expect(median(counts)).toBeLessThanOrEqual(4);
  expect(endings[0]).toBeLessThan(time / 8);
});

test('falls to a few when large files follow small ones', () => {
  const { counts } = simulate([...filesOf(2000, 32 * KiB), ...filesOf(150, 50 * MiB)], { link });
  expect(counts[2]).toBeGreaterThan(30);
  expect(median(counts.slice(-200))).toBeLessThanOrEqual(4);
});

test.each([3, 6, 20])('runs more large files when each gets only 1/%i of the link', (parts) => {
  const { use, counts } = simulate(filesOf(10 * parts, 30 * MiB, { speed: link / parts }), { link });
  expect(use).toBeGreaterThan(0.85);
  expect(median(counts)).toBeLessThanOrEqual(2.5 * parts);
});

test('goes back to a few when the files come fast again', () => {
  const files = [...filesOf(60, 30 * MiB, { speed: link / 12 }), ...filesOf(400, 30 * MiB)];
  expect(median(simulate(files, { link }).counts.slice(-200))).toBeLessThanOrEqual(4);
});

test('runs more when the files begin to come slowly', () => {
  const files = [...filesOf(60, 30 * MiB), ...filesOf(100, 30 * MiB, { speed: link / 12 })];
  expect(simulate(files, { link }).use).toBeGreaterThan(0.85);
});

test('a link whose speed wanders does not drive the number up', () => {
  const wandering = (now) => link * (1 + 0.3 * Math.sin(now / 1700) + 0.2 * Math.sin(now / 7100));
  expect(median(simulate(filesOf(300, 100 * MiB), { link: wandering }).counts)).toBeLessThanOrEqual(6);
});

test('files that get no answer do not hold up the others', () => {
  const files = [...filesOf(2, 100 * MiB), ...filesOf(6, 100 * MiB, { wait: 300_000 }), ...filesOf(8, 100 * MiB)];
  expect(simulate(files, { link }).endings[9]).toBeLessThan(100_000);
});

test('an outage does not start the whole list', () => {
  const broken = (now) => (now > 20_000 && now < 120_000 ? 0 : link);
  expect(Math.max(...simulate(filesOf(60, 100 * MiB), { link: broken }).counts)).toBeLessThanOrEqual(18);
});

test.each([
  [12, 8, true],
  [12, 12, false],
  [12, 32, false],
  [12, 500, false],
  [1500, 0.25, true],
])(
  'four workers are 3.5 times as fast as one with %i files of %d MiB (a known limit: %s)',
  (count, size, isLimited) => {
    const timeOf = (workers) =>
      simulate(filesOf(count, size * MiB), { link: megabits(32), isLimited, workers, fewest: 1 }).time;
    expect(timeOf(1) / timeOf(4)).toBeGreaterThan(3.5);
  },
);

test('any list ends, within the most at once', () => {
  const file = fc.record({
    size: fc.constantFrom(0, 1, KiB, MiB, 20 * MiB),
    wait: fc.constantFrom(0, 100, 5000),
    speed: fc.constantFrom(500, Infinity),
    isChunked: fc.boolean(),
  });
  const property = fc.property(
    fc.array(file, { minLength: 1, maxLength: 60 }),
    fc.integer({ min: 1, max: 20 }),
    (files, most) => {
      const { counts, time } = simulate(files, { link, most });
      expect(Math.max(...counts)).toBeLessThanOrEqual(most);
      expect(time).toBeLessThan(files.length * 50_000);
    },
  );
  fc.assert(property, { seed: 1, numRuns: 30 });
});
