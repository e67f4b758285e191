import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { bytes, KiB, serve } from '../support/origin.js';
import { BARE, body, firstIsCut, type Quirk, refuse, reset, serveWith } from './quirks.js';

const MINUTE = 60_000;

function outageOf(duration: number, outage: Quirk) {
  const run = rig({ pace: 300, connections: 1 });
  let endsAt: number;
  const serving = serveWith(firstIsCut, (call, plan) => {
    if (call.number === 1) return undefined;
    endsAt ??= run.clock.now() + duration;
    return run.clock.now() < endsAt && outage(call, plan);
  });
  return serving.then((origin) => ({ ...run, origin }));
}

test.each<[string, Quirk]>([
  ['resets', reset],
  ['502', (call) => refuse(call, 502)],
])('outlasts ten minutes of %s once bytes have arrived, and says that it waits', async (_, outage) => {
  const { saves, origin, notices } = await outageOf(10 * MINUTE, outage);
  await saves(origin.url, body);
  expect(notices.find(({ message }) => message.includes('Trying again')).message).toMatch(
    /waiting up to 1[0-5]m\d\ds more/,
  );
});

test('gives up on an outage after a quarter of an hour, and keeps its progress', async () => {
  const { fails, origin, clock } = await outageOf(Infinity, reset);
  const began = clock.now();
  expect(await fails(origin.url)).toMatchObject({ code: 'NETWORK', hint: expect.stringMatching(/is kept/) });
  expect(clock.now() - began).toBeGreaterThanOrEqual(15 * MINUTE);
});

test('gives up by itself on a server without ranges that always breaks at the same place', async () => {
  const origin = await serveWith(() => ({ range: null, resetAfter: 64 * KiB }));
  expect(await rig({ pace: 100 }).fails(origin.url)).toMatchObject({ code: 'NETWORK' });
  expect(origin.calls.length).toBeLessThan(40);
});

test('keeps the first request while the server makes the file, unless the timeout was given', async () => {
  const origin = await serve((call) => call.number === 1 && sleep(1200).then(() => call.file(body, { range: null })));
  await rig({ pace: 1, defaultTimeout: 400, connections: 1 }).saves(origin.url, body);
  expect(origin.calls).toHaveLength(1);
  const error = await rig({ timeout: 100 }).fails(origin.url, { retries: 1 });
  expect(error.message).toMatch(/silent for 0.1s/);
});

test('keeps the response of a link that works once through a long pause', async () => {
  const { saves, clock } = rig({ pace: 40 });
  let sent = 0;
  const carry = async (length: number) => {
    sent += length;
    if (sent === 320 * KiB) await clock.sleep(40_000, new AbortController().signal);
  };
  const origin = await serve((call) => (call.number > 1 ? call.answer(410) : call.file(body, { link: { carry } })));
  await saves(origin.url, body);
});

test('does not drop a response without ranges for one that only repeats it', async () => {
  const { saves, clock } = rig({ pace: 20 });
  const origin = await serve((call) => {
    let sent = 0;
    const carry = async (length: number) => {
      sent += length;
      if (sent === body.length)
        await (call.number === 1 ? clock.sleep(40_000, new AbortController().signal) : new Promise(() => {}));
    };
    call.file(body, { range: null, link: { carry } });
  });
  await saves(origin.url, body);
});

test('says that it waits when requests go unanswered midway', async () => {
  const { saves, notices, origin } = await outageOf(60_000, () => ({ instead() {} }));
  await saves(origin.url, body);
  expect(notices).toMatchObject([{ kind: 'waiting' }]);
});

test('allows more silence with each try', async () => {
  const origin = await serve(() => {});
  const { fails, notices } = rig({ pace: 2, defaultTimeout: 100 });
  const error = await fails(origin.url, { retries: 2 });
  expect([...notices, error].map(({ message }) => /silent for (\S+s)/.exec(message)[1])).toEqual([
    '0.1s',
    '0.2s',
    '0.4s',
  ]);
});

test('keeps to ranges when most requests meet overload', async () => {
  const dice = bytes(1000, 'overload');
  const origin = await serveWith((call) =>
    call.number > 1 && dice[call.number] % 3 ? refuse(call, 503) : { resetAfter: 200 * KiB },
  );
  await rig({ pace: 50, connections: 1 }).saves(origin.url, body);
  expect(origin.calls.filter(({ range }) => !range)).toEqual([]);
});

test('keeps its pieces through overload at the start of a resume without validators', async () => {
  let refusals = 0;
  const origin = await serve((call) => {
    if (call.range && refusals-- > 0) return call.answer(503);
    return call.file(body, { headers: BARE, silentAfter: call.number === 1 ? 512 * KiB : Infinity });
  });
  const { interrupt, saves } = rig({ pace: 20, connections: 1 });
  await interrupt(origin.url, 512 * KiB);
  refusals = 5;
  expect((await saves(origin.url, body)).resumedBytes).toBeGreaterThan(0);
});
