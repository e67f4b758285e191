import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { runBatch } from '../../src/batch/batch.js';
import { rig } from '../support/downloads.js';
import { bytes, type Call, KiB, serve } from '../support/origin.js';

const FILE = bytes(4 * KiB);
const numberOf = (call: Call) => Number(/\d+/.exec(call.path)[0]);

async function batchAgainst(count: number, handler: (call: Call, now: number) => unknown, pace = 5) {
  const { engine, clock, notices } = rig({ pace });
  const origin = await serve((call) => handler(call, clock.now()));
  const urls = Array.from({ length: count }, (_, number) => `${origin.base}/${number}.bin`);
  const failures = [];
  const began = clock.now();
  for await (const { error, entry } of runBatch(engine, urls))
    if (error) failures.push({ error, number: urls.indexOf(entry.url) });
  const seconds = (clock.now() - began) / 1000;
  return { origin, failures, seconds, waits: notices.filter(({ kind }) => kind === 'waiting') };
}

test.each([1, 4])('fetches fewer at once from a host that answers 403 above %i', async (most) => {
  let serving = 0;
  const { failures, origin } = await batchAgainst(60, async (call) => {
    if (serving >= most) return call.answer(403);
    serving++;
    await call.file(FILE, { chunk: KiB, link: { carry: () => sleep(10) } });
    serving--;
  });
  expect(failures).toEqual([]);
  expect(origin.calls.length).toBeLessThan(200);
});

test.each([
  ['every tenth', (number: number) => number % 10 === 5],
  ['a hundred in a row', (number: number) => number >= 50 && number < 150],
])('fails private entries, %s, and does not slow down for them', async (_, isPrivate) => {
  const { failures, waits } = await batchAgainst(200, (call) =>
    isPrivate(numberOf(call)) ? call.answer(403) : call.file(FILE),
  );
  const expected = Array.from({ length: 200 }, (_, number) => number).filter(isPrivate);
  expect(failures.map(({ number }) => number).sort((a, b) => a - b)).toEqual(expected);
  expect(waits).toEqual([]);
});

test('waits out a ban with a few probes', async () => {
  let endsAt: number;
  let denied = 0;
  const { failures, waits } = await batchAgainst(
    300,
    (call, now) => {
      if (call.number > 50) endsAt ??= now + 40_000;
      return now < endsAt && ++denied ? call.answer(403) : call.file(FILE);
    },
    10,
  );
  expect(failures.length).toBeLessThan(8);
  expect(denied).toBeLessThan(100);
  expect(waits).toMatchObject([{ message: expect.stringMatching(/denies even a file that it has served/) }]);
});

test.each([
  ['has banned it', 50],
  ['never serves anything', 0],
])('gives up on a host that %s without asking for every entry', async (_, served) => {
  const { failures, origin, seconds } = await batchAgainst(
    2000,
    (call) => (call.number > served ? call.answer(403) : call.file(FILE)),
    // Any faster, and a busy machine's pause is a minute on this clock, after which the host is forgotten.
    80,
  );
  expect(failures.length).toBeGreaterThanOrEqual(1950);
  // Once the host is known for what it is, one file a second is asked for.
  expect(new Set(origin.calls.map(numberOf)).size).toBeLessThan(200 + seconds);
  expect(failures.some(({ error }) => error.status === 403 && error.message.startsWith('Not asked for'))).toBe(true);
});

test('asks for no more files once a quota is used up for an hour', async () => {
  const quota = { 'x-ratelimit-remaining': 0, 'x-ratelimit-reset': 3600 };
  const { failures, origin } = await batchAgainst(200, (call) => call.answer(403, quota));
  expect(failures.filter(({ error }) => /waits .* at most/.test(error.hint))).toHaveLength(200);
  expect(origin.calls.length).toBeLessThan(50);
});

test('outlasts an outage of five minutes between its files', async () => {
  let endsAt: number;
  const { failures } = await batchAgainst(
    60,
    (call, now) => {
      if (call.number > 20) endsAt ??= now + 300_000;
      return now < endsAt ? call.request.socket.destroy() : call.file(FILE);
    },
    100,
  );
  expect(failures).toEqual([]);
});
