import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { closedPort } from '../support/http.js';
import { bytes, type Call, hashOf, KiB, MiB, serve } from '../support/origin.js';
import { body, dateOf, RATE } from './quirks.js';

const other = bytes(body.length, 'other');
const good = (call: Call) => call.file(body, { rate: RATE / 2 });
const urlOf = async (handler) =>
  handler ? (await serve(handler)).url : `http://127.0.0.1:${await closedPort()}/data.bin`;

const USELESS = {
  'refuses connections': undefined,
  'answers 404': (call) => call.answer(404),
  'answers 503': (call) => call.answer(503),
  'asks for a wait of a day': (call) => call.answer(429, { 'retry-after': 86_400 }),
  'never answers': () => {},
  'answers and sends nothing': (call) => call.file(body, { silentAfter: 0 }),
  'breaks before the first byte': (call) => {
    call.file(body, { silentAfter: 0 });
    call.response.socket.end();
  },
  'dies midway': (call) => (call.number === 1 ? call.file(body, { resetAfter: 300 * KiB }) : call.answer(404)),
  'serves no ranges': (call) => call.file(body, { range: null, rate: RATE / 2 }),
};

const MISLEADING = {
  'serves another file of the same size': (call) => call.file(other),
  'serves another file with the same head': (call) =>
    call.file(Buffer.concat([body.subarray(0, MiB), other.subarray(MiB)])),
  'serves another file without ranges': (call) => call.file(other, { range: null }),
  'serves a shorter file': (call) => call.file(body.subarray(0, MiB)),
  'serves a web page': (call) => call.answer(200),
};

describe.each(['saves', 'streams'])('%s the file', (way) => {
  test.each(Object.entries({ ...USELESS, ...MISLEADING }))('when a mirror %s', async (_, handler) => {
    await rig({ pace: 5 })[way](await urlOf(good), body, { mirrors: [await urlOf(handler)] });
  });

  test.each(Object.entries(USELESS))('when the first URL %s', async (_, handler) => {
    await rig()[way](await urlOf(handler), body, { mirrors: [await urlOf(good)] });
  });

  test.each(['dies midway', 'answers 404'])('from a mirror without ranges when the first URL %s', async (name) => {
    await rig()[way](await urlOf(USELESS[name]), body, { mirrors: [await urlOf(USELESS['serves no ranges'])] });
  });
});

test.each(Object.entries(MISLEADING))('with a checksum, gets past a first URL that %s', async (_, handler) => {
  const mirrors = [await urlOf(USELESS['never answers']), await urlOf(undefined), await urlOf(good)];
  const { verified } = await rig().saves(await urlOf(handler), body, { mirrors, checksum: hashOf(body) });
  expect(verified).toBe(true);
});

test('takes bytes from every mirror, whatever validators it has', async () => {
  const origins = await Promise.all(
    [1, 2, 3].map((id) => {
      const headers = { etag: `"${id}"`, 'last-modified': dateOf(id), 'content-type': `application/x-${id}` };
      return serve((call) => call.file(body, { headers, rate: 512 * KiB, chunk: 8 * KiB }));
    }),
  );
  const [url, ...mirrors] = origins.map((origin) => origin.url);
  await rig({ connections: 1, pace: 2 }).saves(url, body, { mirrors });
  for (const { sent } of origins) expect(sent).toBeGreaterThan(64 * KiB);
});

test('says which mirror it drops', async () => {
  const { saves, notices } = rig({ pace: 2 });
  const mirror = await serve(other);
  await saves(await urlOf((call) => call.file(body, { rate: MiB })), body, { mirrors: [`${mirror.url}?key=secret`] });
  const message = `Not using ${mirror.url}?key=***. It serves a different file.`;
  expect(notices).toMatchObject([{ kind: 'mirror-dropped', message }]);
});

test('believes a slow first URL over a quick mirror', async () => {
  const [wanted, stale] = [body, other].map((each) => each.subarray(0, 20_000));
  const mirror = await serve(stale);
  const first = await serve(async (call) => {
    while (mirror.calls.length === 0) await sleep(5);
    if (call.number > 1) call.file(wanted);
  });
  await rig({ pace: 1 }).saves(first.url, wanted, { mirrors: [mirror.url] });
});

// Once the first URL is dead, only the head that it delivered is left to compare with.
test.each(Object.entries(MISLEADING).filter(([name]) => !name.endsWith('same head')))(
  'fails with the first URL when that dies and the mirror %s',
  async (_, handler) => {
    const mirrors = [await urlOf((call) => sleep(300).then(() => handler(call)))];
    const error = await rig({ pace: 2 }).fails(await urlOf(USELESS['dies midway']), { mirrors, retries: 1 });
    expect(error).toMatchObject({ code: 'HTTP_STATUS', status: 404 });
  },
);

test('sends credentials to no mirror', async () => {
  const mirror = await serve(body);
  const first = await serve(USELESS['dies midway']);
  const headers = { 'x-api-key': 'secret', cookie: 'id=secret' };
  await rig().saves(first.url, body, { mirrors: [mirror.url], headers, user: 'me:secret' });
  expect(first.calls[0].request.headers).toMatchObject({ ...headers, authorization: expect.any(String) });
  const sent = new Set(mirror.calls.flatMap(({ request }) => Object.keys(request.headers)));
  expect([...sent].sort()).toEqual(['accept', 'accept-encoding', 'connection', 'host', 'range', 'user-agent']);
});
