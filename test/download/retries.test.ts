import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { closedPort, listen } from '../support/http.js';
import { Call, KiB, Origin, serve } from '../support/origin.js';
import { body, firstIsCut, type Quirk, RATE, refuse, reset, serveWith } from './quirks.js';

test.each([401, 404, 410, 451])('fails on %i after one request, and leaves nothing', async (status) => {
  const origin = await serve((call) => call.answer(status));
  const { fails, dir } = rig();
  expect(await fails(origin.url)).toMatchObject({ code: 'HTTP_STATUS', status, transient: false });
  expect(origin.calls).toHaveLength(1);
  expect(readdirSync(dir)).toEqual([]);
});

test.each([202, 408, 425, 429, 500, 502, 503, 504])('retries %i, and says so', async (status) => {
  const origin = await serveWith((call) => call.number <= 3 && refuse(call, status));
  const { saves, kinds } = rig();
  await saves(origin.url, body);
  expect(kinds().slice(0, 3)).toEqual(['retry', 'retry', 'retry']);
});

test.each([0, 1, 4])('makes %i retries when told to, at the start and midway', async (retries) => {
  const down = await serve((call) => call.answer(502));
  expect(await rig().fails(down.url, { retries })).toMatchObject({ status: 502, transient: true });
  expect(down.calls).toHaveLength(1 + retries);

  const { fails, kinds } = rig({ connections: 1 });
  const breaking = await serveWith(firstIsCut, (call) => call.number > 1 && refuse(call, 502));
  expect((await fails(breaking.url, { retries })).hint).toMatch(/already downloaded is kept/);
  expect(kinds()).toEqual(Array(retries).fill('retry'));
});

test('counts failures only in a row', async () => {
  const origin = await serveWith((call) => (call.number % 2 === 0 ? refuse(call, 500) : { resetAfter: 100 * KiB }));
  await rig({ connections: 1 }).saves(origin.url, body, { retries: 3 });
  expect(origin.calls.length).toBeGreaterThan(2 * 5);
});

test('gives up on a server that answers and never sends a byte', async () => {
  const origin = await serveWith(() => ({ silentAfter: 0 }));
  const error = await rig({ timeout: 100 }).fails(origin.url, { retries: 2 });
  expect(error).toMatchObject({ code: 'NETWORK', message: expect.stringMatching(/silent/) });
});

test('gives up on a server without ranges that always breaks at the same place', async () => {
  const origin = await serveWith(() => ({ range: null, resetAfter: 100 * KiB }));
  expect(await rig().fails(origin.url, { retries: 3 })).toMatchObject({ code: 'NETWORK' });
});

test('is less patient with a host that has never answered', async () => {
  const { fails, kinds } = rig({ pace: 50 });
  const error = await fails(`http://127.0.0.1:${await closedPort()}/`);
  expect(error.message).toMatch(/refused/);
  expect(kinds()).toHaveLength(5);
});

test.each<[string, Quirk]>([
  ['503', (call) => refuse(call, 503)],
  ['resets', reset],
  ['error pages with status 200', (call) => refuse(call, 200)],
])('outlasts a minute of %s, and goes on where it was', async (_, outage) => {
  const { saves, clock } = rig({ pace: 60, connections: 1 });
  let endsAt: number;
  const origin = await serveWith(firstIsCut, (call, plan) => {
    if (call.number === 1) return undefined;
    endsAt ??= clock.now() + 60_000;
    return clock.now() < endsAt && outage(call, plan);
  });
  await saves(origin.url, body);
  expect(origin.calls.at(-1).range.start).toBeGreaterThan(0);
  expect(origin.calls.length).toBeLessThan(60);
});

test('outlasts a minute in which connections are refused', async () => {
  const { saves, clock } = rig({ pace: 60 });
  const port = await closedPort();
  const handle = (quirks) => (request, response) => new Call(new Origin(), request, response, 1, 1).file(body, quirks);
  const before = createServer(handle({ resetAfter: 300 * KiB }));
  before.once('request', () => before.close());
  await listen(before, '127.0.0.1', port);
  const saving = saves(`http://127.0.0.1:${port}/data.bin`, body);
  await once(before, 'close');
  await clock.sleep(60_000, new AbortController().signal);
  await listen(createServer(handle({})), '127.0.0.1', port);
  await saving;
});

test('keeps to the connection it has when further ones are refused', async () => {
  const server = createServer((request, response) => {
    server.close();
    new Call(new Origin(), request, response, 1, 1).file(body, { rate: RATE / 2 });
  });
  await rig().saves(`http://127.0.0.1:${await listen(server)}/data.bin`, body, { retries: 0 });
});

const inSeconds = () => ({ 'retry-after': '20' });
const asDate = () => ({ date: 'Thu, 01 Jan 2015 00:00:00 GMT', 'retry-after': 'Thu, 01 Jan 2015 00:00:20 GMT' });

test.each([
  [503, 'in seconds', inSeconds],
  [429, "as a date by the server's own clock", asDate],
  [403, 'in seconds', inSeconds],
])('after %i with Retry-After %s, leaves the whole host alone', async (status, _, headers) => {
  const { saves, clock, notices } = rig({ pace: 40 });
  const times: number[] = [];
  const origin = await serveWith((call) => times.push(clock.now()) === 1 && refuse(call, status, headers()));
  const first = saves(origin.url, body);
  await expect.poll(() => notices, { interval: 5, timeout: 30_000 }).not.toEqual([]);
  await Promise.all([first, saves(`${origin.base}/other.bin`, body)]);
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(20_000);
});

test('honours Retry-After midway', async () => {
  const { saves, clock } = rig({ pace: 40, connections: 1 });
  const times: number[] = [];
  const origin = await serveWith(firstIsCut, (call) => times.push(clock.now()) === 2 && refuse(call, 429, inSeconds()));
  await saves(origin.url, body);
  expect(times[2] - times[1]).toBeGreaterThanOrEqual(20_000);
});

test.each([
  [503, 1],
  [403, 1],
  [429, 2],
])('asks no more once %i to request %i demands a wait over the ceiling', async (status, number) => {
  const origin = await serveWith(
    firstIsCut,
    (call) => call.number >= number && refuse(call, status, { 'retry-after': 601 }),
  );
  const error = await rig({ connections: 1, pace: 1 }).fails(origin.url);
  expect(error).toMatchObject({ status, hint: expect.stringMatching(/waits .* at most/) });
  expect(origin.calls).toHaveLength(number);
});

test('renews an expired redirect target and carries on', async () => {
  let ticket = 0;
  const store = await serveWith((call) => {
    if (call.number % 5 === 0) ticket++;
    return call.path.endsWith(`=${ticket}`) ? { resetAfter: 100 * KiB } : refuse(call, 403);
  });
  const front = await serve((call) => call.answer(302, { location: `${store.url}?ticket=${ticket}` }));
  await rig().saves(front.url, body);
  expect(front.calls.length).toBeGreaterThan(1);
  expect(front.calls.length).toBeLessThan(store.calls.length);
});
