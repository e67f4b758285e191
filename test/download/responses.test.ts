import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { PIECE, rig } from '../support/downloads.js';
import { serveRaw } from '../support/http.js';
import { hashOf, serve } from '../support/origin.js';
import { BARE, body, dateOf, firstIsCut, QUIRKS, type Quirk, RATE, refuse, serveWith } from './quirks.js';

/** Far above what any of these servers needs, and far below what a loop without pauses makes. */
const MOST_REQUESTS = 300;

describe.each(Object.entries(QUIRKS))('a server that %s', (_, quirk) => {
  test('yields the file', async () => {
    const origin = await serveWith(quirk);
    await rig().saves(origin.url, body);
    expect(origin.calls.length).toBeLessThan(MOST_REQUESTS);
  });

  test('yields it to a reader after a broken connection', async () => {
    const origin = await serveWith(quirk, firstIsCut);
    await rig().streams(origin.url, body, { window: 16 * PIECE });
    expect(origin.calls.length).toBeLessThan(MOST_REQUESTS);
  });
});

describe.each<[string, Quirk]>([
  ['lets its link work once', (call) => call.number > 1 && refuse(call, 410)],
  ['answers one request and lets the others wait', ({ number }) => number > 1 && { instead() {} }],
  [
    'has no validators, and lets its link work once',
    (call) => (call.number > 1 ? refuse(call, 403) : { headers: BARE }),
  ],
  ['makes up its validators', ({ number }) => ({ headers: { etag: `"${number}"`, 'last-modified': dateOf(number) } })],
  ['makes up ETags and gives no time', ({ number }) => ({ headers: { ...BARE, etag: `"${number}"` } })],
])('a server that %s', (_, quirk) => {
  test('yields the file from one response', async () => {
    await rig().saves((await serveWith(quirk)).url, body);
  });

  test('yields it to a reader', async () => {
    await rig().streams((await serveWith(quirk)).url, body, { window: 16 * PIECE });
  });
});

test.each([0, 1, PIECE - 1, PIECE, PIECE + 1, 2 * PIECE])('gets %i bytes with or without a length', async (size) => {
  const small = body.subarray(0, size);
  const unlabelled = { range: null, headers: { 'content-length': undefined } };
  for (const origin of [await serve(small), await serve((call) => call.file(small, unlabelled))]) {
    await rig().saves(origin.url, small);
    await rig().streams(origin.url, small);
  }
});

test('spends one request on a small file', async () => {
  const small = body.subarray(0, 20_000);
  const origin = await serve(small);
  await rig({ pace: 1 }).saves(origin.url, small);
  expect(origin.calls.map(({ request }) => [request.method, request.headers.range])).toEqual([['GET', 'bytes=0-']]);
});

test('saves an encoded body as it was sent', async () => {
  const packed = gzipSync(body);
  const origin = await serve((call) => call.file(packed, { rate: RATE, headers: { 'content-encoding': 'gzip' } }));
  await rig().saves(origin.url, packed);
});

test('does not take a refusal after a broken response for the end of a file of unknown size', async () => {
  const midway = QUIRKS['refuses ranges that start midway with 416'];
  const origin = await serveWith(QUIRKS['labels without a total'], midway, firstIsCut);
  await rig().saves(origin.url, body);
});

test('does not take a reset for the end of a body that ends by closing', async () => {
  let requests = 0;
  const url = await serveRaw((socket) => {
    socket.write('HTTP/1.0 200 OK\r\n\r\n');
    if (++requests > 1) socket.end(body);
    else socket.write(body.subarray(0, 1000), () => setTimeout(() => socket.resetAndDestroy(), 50));
  });
  await rig().saves(url, body);
});

test('fetches again a body that was closed early, when the checksum shows it', async () => {
  let requests = 0;
  const url = await serveRaw((socket) => {
    socket.write('HTTP/1.0 200 OK\r\n\r\n');
    socket.end(++requests > 1 ? body : body.subarray(0, 100_000));
  });
  await rig().saves(url, body, { checksum: hashOf(body) });
});

test('starts over when a slice turns out longer than its label', async () => {
  const mislabelled: Quirk = (_, { range }) =>
    range?.start && {
      range: { start: 0, end: body.length },
      headers: { 'content-length': undefined, 'content-range': `bytes ${range.start}-${range.end - 1}/${body.length}` },
    };
  await rig().saves((await serveWith(mislabelled)).url, body);
});

test.each([
  ['stated', {}],
  ['not stated', { range: null, headers: { 'content-length': undefined } }],
])('refuses a file over maxSize whose size is %s', async (_, quirks) => {
  const origin = await serve((call) => call.file(body, quirks));
  expect(await rig().fails(origin.url, { maxSize: '1M' })).toMatchObject({ code: 'TOO_LARGE' });
  expect(origin.calls).toHaveLength(1);
});
