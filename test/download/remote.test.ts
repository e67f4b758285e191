import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { createDownloader, openRemote } from '../../src/index.js';
import { hubWith } from '../sources/hub-server.js';
import { bucketWith } from '../sources/s3-server.js';
import { textOf } from '../sources/user.js';
import { expectBytes, rig } from '../support/downloads.js';
import { failureOf } from '../support/http.js';
import { bytes, type Call, KiB, LAST_MODIFIED, MiB, serve } from '../support/origin.js';

const FILE = bytes(MiB);
const NEXT = bytes(MiB, 'next');
const NO_VALIDATORS = { etag: undefined, 'last-modified': undefined };
const LOGIN = '<!doctype html><title>Sign in</title>';
const DIRECT = { proxy: '' };

/** Opens the file on a well-behaved server, which from then on answers as `later` does. */
async function opened(later: (call: Call) => unknown, options = {}, headers = {}) {
  let isOpen = false;
  const origin = await serve((call) => (isOpen ? later(call) : call.file(FILE, { headers })));
  const { engine, ...rest } = rig({ pace: 100, ...options });
  const remote = await engine.openRemote(origin.url);
  isOpen = true;
  origin.calls.length = 0;
  const reads = async (start: number, end: number) =>
    expectBytes(await remote.read(start, end), FILE.subarray(start, end));
  return { ...rest, engine, origin, remote, reads, ranges: () => origin.calls.map(({ range }) => range) };
}

describe('a remote file', () => {
  test('has a size and a version, and takes one request for a read and none for its first bytes', async () => {
    const origin = await serve(FILE);
    await using file = await openRemote(origin.url, DIRECT);
    expect(file).toMatchObject({ size: MiB, version: { etag: '"one"', lastModified: LAST_MODIFIED } });
    expect(await file.read(3, 11)).toEqual(FILE.subarray(3, 11));
    expect(await file.read(MiB - 8, MiB)).toEqual(FILE.subarray(-8));
    expect(await file.read(MiB, MiB)).toHaveLength(0);
    expect([origin.calls.length, origin.connections, origin.sent]).toEqual([2, 1, 16 * KiB + 8]);
  });

  test('goes straight to where a redirect led, with credentials only for its own origin', async () => {
    const cdn = await serve(FILE);
    const origin = await serve((call) => call.answer(302, { location: cdn.url }));
    await using file = await openRemote(origin.url, { ...DIRECT, user: 'me:hush' });
    await file.read(MiB - 1, MiB);
    const sentTo = ({ calls }) => calls.map(({ request }) => request.headers.authorization);
    expect([sentTo(origin), sentTo(cdn)]).toEqual([[`Basic ${btoa('me:hush')}`], [undefined, undefined]]);
  });

  test('on the Hub keeps to its commit through a push and an expired link', async () => {
    const body = textOf(MiB);
    const hub = await hubWith({ 'model.safetensors': body });
    hub.user.become();
    await using file = await openRemote('hf://acme/tiny/model.safetensors');
    hub.expiredUpTo = 1;
    hub.push({ 'model.safetensors': 'pushed' });
    expect(String(await file.read(MiB - 99, MiB))).toBe(body.slice(-99));
    expect(hub.resolved).toHaveLength(2);
  });

  test('in a bucket is never asked for whole, which only its checksum would need', async () => {
    const body = textOf(MiB);
    const bucket = Object.assign(await bucketWith({ k: body }), { headers: { etag: '"parts-2"' } });
    bucket.user.become();
    await using file = await openRemote('s3://data/k');
    expect(String(await file.read(MiB - 9, MiB))).toBe(body.slice(-9));
    expect(bucket.origin.calls.map(({ range }) => range?.start)).toEqual([0, MiB - 9]);
  });

  test.each([0, 100, 16 * KiB])('of %i bytes opens with ranges and without', async (size) => {
    const body = FILE.subarray(0, size);
    for (const quirks of [{}, { range: null }, { range: null, headers: { 'content-length': undefined } }]) {
      await using file = await openRemote((await serve((call) => call.file(body, quirks))).url, DIRECT);
      expect(await file.read(0, file.size)).toEqual(body);
    }
  });

  test.each([
    [-1, 5],
    [5, 4],
    [0, MiB + 1],
    [0.5, 2],
    [0, undefined],
    ['0', 5],
  ])('refuses to read from %j to %j', async (start, end) => {
    const { remote } = await opened(() => {});
    const expected = { code: 'INVALID_INPUT', message: expect.stringContaining(`<= ${MiB}`) };
    expect(await failureOf(remote.read(start, end))).toMatchObject(expected);
  });

  test('refuses a read that no buffer can hold', async () => {
    const headers = { 'content-range': `bytes 0-${16 * KiB - 1}/${2 ** 43}` };
    await using file = await openRemote((await serve((call) => call.file(FILE, { headers }))).url, DIRECT);
    expect(await failureOf(file.read(0, file.size))).toMatchObject({ code: 'TOO_LARGE' });
  });

  test('lets the process exit when it is left open', async () => {
    const { url } = await serve(FILE);
    const program = `
      const { openRemote } = await import('${new URL('../../dist/lib/index.js', import.meta.url)}');
      const file = await openRemote('${url}', { proxy: '' });
      console.log((await file.read(50000, 50007)).length);`;
    const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], { env: {} });
    expect(stdout).toBe('7\n');
  });
});

describe('opening', () => {
  test.each([
    ['ignores ranges', (call) => call.file(FILE, { range: null }), 'does not serve ranges'],
    ['refuses ranges', (call) => (call.range ? call.answer(416) : call.file(FILE)), 'does not serve ranges'],
    [
      'streams',
      (call) => call.file(FILE, { range: null, headers: { 'content-length': undefined } }),
      'does not serve ranges',
    ],
    [
      'gives no size',
      (call) => call.file(FILE, { headers: { 'content-range': `bytes 0-${16 * KiB - 1}/*` } }),
      'how large',
    ],
    ['sends a page', (call) => call.answer(200, {}, LOGIN), 'a web page ("Sign in") instead of data.bin'],
  ])('is refused, without retries, where the server %s', async (_, answer, message) => {
    const { engine, kinds } = rig();
    const error = await failureOf(engine.openRemote((await serve(answer)).url));
    expect(error).toMatchObject({ code: 'BAD_RESPONSE', transient: false, message: expect.stringContaining(message) });
    expect(kinds()).toEqual([]);
  });

  test('works where a cache has ranges only from the second request on', async () => {
    const { url } = await serve((call) => call.file(FILE, call.number === 1 ? { range: null } : {}));
    await using file = await openRemote(url, DIRECT);
    expect(await file.read(90_000, 90_010)).toEqual(FILE.subarray(90_000, 90_010));
  });

  test('is not held to the maxSize of a downloader, and reports a refusal', async () => {
    const { url, base } = await serve((call) => (call.path === '/gone' ? call.answer(404) : call.file(FILE)));
    await using downloader = createDownloader({ ...DIRECT, maxSize: 10 });
    expect((await downloader.openRemote(url)).size).toBe(MiB);
    expect(await failureOf(downloader.openRemote(`${base}/gone`))).toMatchObject({ status: 404 });
  });
});

describe('a read', () => {
  test('carries on from where a response was cut short or broke, at the cost of no retry', async () => {
    const { reads, ranges } = await opened(
      (call) =>
        call.file(
          FILE,
          call.origin.calls.length === 1 ? { range: { start: 100 * KiB, end: 150 * KiB } } : { resetAfter: 64 * KiB },
        ),
      { retries: 0 },
    );
    await reads(100 * KiB, 250 * KiB);
    expect(ranges().map(({ start }) => start / KiB)).toEqual([100, 150, 214]);
  });

  test.each([{}, { limitRate: '100M' }])(
    'gives exactly its bytes, however answers are cut, with %j',
    async (options) => {
      const block = 96 * KiB;
      const quirks = [
        ({ start, end }) => ({ range: { start: start - (start % block), end: end + block - (end % block) } }),
        ({ start, end }) => ({ range: { start, end: Math.min(end, start + 70_001) } }),
        () => ({ resetAfter: 40_000, chunk: 9999 }),
        () => ({ range: null, headers: { 'content-range': `bytes 0-${MiB - 1}/${MiB}` } }),
        () => ({}),
      ];
      const { reads } = await opened(
        (call) => call.file(FILE, quirks[call.origin.calls.length % 5](call.range)),
        options,
      );
      const pairs = fc.sample(fc.tuple(fc.nat(MiB), fc.nat(MiB)), { seed: 1, numRuns: 40 });
      await Promise.all(pairs.map((pair) => reads(Math.min(...pair), Math.max(...pair))));
    },
  );

  test('outlasts an overload, a reset and a page in place of its bytes', async () => {
    const faults = [
      (call) => call.answer(503),
      (call) => call.response.destroy(),
      (call) => call.answer(200, {}, LOGIN),
    ];
    const { reads, kinds } = await opened((call) => (faults.length > 0 ? faults.shift()(call) : call.file(FILE)));
    await reads(50_000, 60_000);
    expect([faults, kinds()]).toEqual([[], expect.arrayContaining(['retry'])]);
  });

  test('fails alone when a page keeps coming, and the next one works', async () => {
    let isLoggedOut = true;
    const later = (call) => (isLoggedOut ? call.answer(200, {}, LOGIN) : call.file(FILE));
    const { remote, reads } = await opened(later, { retries: 1 });
    expect((await failureOf(remote.read(50_000, 60_000))).message).toContain('something other than the file');
    isLoggedOut = false;
    await reads(50_000, 60_000);
  });

  test.each([{}, NO_VALIDATORS])('keeps to the connections that are allowed, with %j', async (headers) => {
    const later = (call) => call.file(FILE, { rate: 20 * MiB, headers });
    const { reads, origin } = await opened(later, { connections: 2 }, headers);
    await Promise.all([1, 2, 3, 4, 5, 6].map((part) => reads(part * 100 * KiB, (part + 2) * 100 * KiB)));
    expect(origin.connections).toBe(2);
  });

  test('is paid for at the rate limit', async () => {
    const { reads, engine } = await opened((call) => call.file(FILE), { limitRate: '1M' });
    const book = vi.spyOn(engine.runtime.limiter, 'book');
    await reads(100 * KiB, 400 * KiB);
    expect(book.mock.calls.reduce((sum, [length]) => sum + length, 0)).toBe(300 * KiB);
  });

  test('is stopped by its own signal alone, and all of them by closing the file or the downloader', async () => {
    const { remote, reads, origin, engine } = await opened((call) => call.range.start === 70_000 && call.file(FILE));
    const controller = new AbortController();
    const [aborted, closed] = [remote.read(50_000, 60_000, controller.signal), remote.read(50_000, 60_000)].map(
      failureOf,
    );
    await vi.waitUntil(() => origin.active === 2);
    controller.abort('enough');
    expect(await aborted).toMatchObject({ code: 'ABORTED', cause: 'enough' });
    await reads(70_000, 80_000);
    remote.close();
    for (const error of [await closed, await failureOf(remote.read(0, 1))])
      expect(error.message).toContain('is closed');
    await vi.waitUntil(() => origin.active === 0);

    const other = await engine.openRemote((await serve(FILE)).url);
    await engine.close();
    expect(await failureOf(other.read(0, 1))).toMatchObject({ code: 'ABORTED' });
  });

  test('in chunks goes at the pace of its consumer, whose failure is not retried', async () => {
    const large = Buffer.concat(Array(48).fill(FILE));
    const origin = await serve((call) => call.file(large, { chunk: 256 * KiB }));
    const remote = await rig().engine.openRemote(origin.url);
    let [taken, furthestAhead] = [0, 0];
    const slowly = (chunk: Buffer) => {
      taken += chunk.length;
      furthestAhead = Math.max(furthestAhead, origin.sent - taken);
      if (taken > 4 * MiB) throw new Error('Enough');
      return new Promise<void>((resume) => setTimeout(resume, 5));
    };
    expect((await failureOf(remote.readEach({ start: 0, end: large.length }, slowly))).message).toBe('Enough');
    expect([taken < 5 * MiB, furthestAhead < 32 * MiB, origin.calls.length]).toEqual([true, true, 2]);
  });
});

describe('a change', () => {
  const LATER = { etag: '"two"', 'last-modified': 'Tue, 03 Mar 2026 08:30:00 GMT' };

  test.each([
    ['new validators', {}, (call) => call.file(NEXT, { headers: LATER })],
    ['another size', {}, (call) => call.file(NEXT.subarray(1))],
    ['a file that ends before the range', {}, (call) => call.file(NEXT.subarray(0, 100))],
    ['a file that is now empty', {}, (call) => call.file(Buffer.alloc(0))],
    ['a new ETag under the old time', {}, (call) => call.file(NEXT, { headers: { etag: '"two"' } })],
    ['nothing but its bytes', NO_VALIDATORS, (call) => call.file(NEXT, { headers: NO_VALIDATORS })],
    [
      'nothing but its last bytes',
      NO_VALIDATORS,
      (call) =>
        call.file(Buffer.concat([FILE.subarray(0, -1), Buffer.from([~FILE.at(-1)])]), { headers: NO_VALIDATORS }),
    ],
  ])('that shows by %s fails that read and all later ones', async (_, headers, later) => {
    const { remote, kinds } = await opened(later, {}, headers);
    for (const start of [500_000, 0])
      expect(await failureOf(remote.read(start, start + 10))).toMatchObject({ code: 'REMOTE_CHANGED' });
    expect(kinds()).toEqual([]);
  });

  test('between two responses of one read is seen without validators, where head and end stay', async () => {
    const edited = Buffer.concat([
      FILE.subarray(0, 100 * KiB),
      NEXT.subarray(100 * KiB, 900 * KiB),
      FILE.subarray(900 * KiB),
    ]);
    let body = FILE;
    const later = (call: Call) => {
      if (call.range.start === 264 * KiB) body = edited;
      return call.file(body, { headers: NO_VALIDATORS, resetAfter: 64 * KiB });
    };
    const { remote } = await opened(later, {}, NO_VALIDATORS);
    expect(await failureOf(remote.read(200 * KiB, 300 * KiB))).toMatchObject({ code: 'REMOTE_CHANGED' });
  });

  test("is not what a CDN's nodes have when only their ETags differ", async () => {
    const { reads } = await opened((call) => call.file(FILE, { headers: { etag: `"node-${call.number % 3}"` } }));
    for (let start = 50_000; start < MiB - 9000; start += 150_000) await reads(start, start + 9000);
  });
});
