import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { expectBytes, PIECE, readToFailure, rig } from '../support/downloads.js';
import { bytes, hashOf, KiB, MiB, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';
import { BARE, body, dateOf, QUIRKS, RATE, serveWith } from './quirks.js';

const window = 16 * PIECE;
const other = bytes(body.length, 'other');
const eventually = (read: () => unknown) => expect.poll(read, { interval: 10, timeout: 30_000 });

test('gives the bytes in order from several connections, and saves nothing', async () => {
  // Slow enough that more connections still pay when a busy machine has stretched the round trip.
  const origin = await serve((call) => call.file(body, { rate: 256 * KiB }));
  const { streams, dir } = rig({ pace: 2 });
  expect(await streams(origin.url, body)).toMatchObject({ path: '-', checksum: `sha256:${hashOf(body)}` });
  expect(origin.mostActive).toBeGreaterThan(1);
  expect(readdirSync(dir)).toEqual([]);
});

test('unpacks a real archive through tar while connections are reset', async () => {
  const [packed, unpacked] = [scratch(), scratch()];
  writeFileSync(join(packed, 'one'), body);
  writeFileSync(join(packed, 'two'), other);
  const archive = execFileSync('tar', ['czf', '-', 'one', 'two'], { cwd: packed, maxBuffer: 8 * MiB });
  const origin = await serve((call) => call.file(archive, { rate: RATE, chunk: 10_000, resetAfter: 150 * KiB }));
  const tar = spawn('tar', ['xzf', '-'], { cwd: unpacked, stdio: ['pipe', 'ignore', 'ignore'] });

  const stream = rig().engine.stream(origin.url, { checksum: hashOf(archive) });
  const [[code]] = await Promise.all([once(tar, 'exit'), pipeline(stream, tar.stdin)]);
  expect(code).toBe(0);
  expectBytes(readFileSync(join(unpacked, 'one')), body);
  expectBytes(readFileSync(join(unpacked, 'two')), other);
});

test.each([
  'behaves well',
  'breaks ranges',
  'shortens ranges',
  'answers 429 above two requests at once',
  'has an ETag for each node',
])('keeps up with a slow reader that scribbles on its chunks, from a server that %s', async (name) => {
  const chunks: Buffer[] = [];
  for await (const chunk of rig({ connections: 4 }).engine.stream((await serveWith(QUIRKS[name])).url, {
    window,
    checksum: hashOf(body),
  })) {
    chunks.push(Buffer.from(chunk));
    chunk.fill(0);
    await sleep(chunks.length % 8 === 0 ? 30 : 0);
  }
  expectBytes(Buffer.concat(chunks), body);
});

test('goes back for a gap that its only response has passed', async () => {
  const first = await serve((call) => call.file(body, { range: null, rate: 2 * MiB, chunk: 8 * KiB }));
  // This mirror passes the comparison, sits on a run until the first response is past it, and is gone.
  let hasStarted = false;
  const mirror = await serve(async (call) => {
    if (hasStarted) return call.answer(404);
    const { start, end } = call.range;
    if (start === 0 || end - start <= 4 * KiB) return call.file(body);
    hasStarted = true;
    call.file(body, { chunk: 1000, silentAfter: 1000 });
    while (first.sent < Math.min(end + PIECE, body.length)) await sleep(5);
    call.response.destroy();
  });
  await rig({ pace: 1 }).streams(first.url, body, { window, mirrors: [mirror.url] });
});

test('holds the network back for a reader that pauses longer than any timeout', async () => {
  const large = bytes(8 * MiB);
  const origin = await serve(large);
  const { engine, notices, clock } = rig({ pace: 100, timeout: 500 });
  let held = 0;
  const stream = engine.stream(origin.url, { window, onProgress: (progress) => (held = progress.bytes) });
  await eventually(() => held).toBeGreaterThan(window / 8);
  await clock.sleep(120_000, new AbortController().signal);
  expect(held).toBeLessThan(large.length / 2);
  expect(notices).toEqual([]);

  // Servers do not wait that long.
  for (const { response } of origin.calls) response.destroy();
  expectBytes(await buffer(stream), large);
});

test.each([
  ['destroyed', (stream) => stream.destroy()],
  [
    'left',
    async (stream) => (await stream[Symbol.asyncIterator]().next()) && stream[Symbol.asyncDispose]().catch(() => {}),
  ],
])('stops its requests when it is %s', async (_, leave) => {
  const origin = await serve((call) => call.file(body, { silentAfter: call.number === 1 ? 128 * KiB : 0 }));
  const stream = rig().engine.stream(origin.url);
  await once(stream, 'readable');
  await leave(stream);
  await expect(stream.result).rejects.toMatchObject({ code: 'ABORTED' });
  await eventually(() => origin.active).toBe(0);
});

describe.each([
  ['alone', { window }],
  ['beside a file', { output: 'copy.bin' }],
])('a stream %s', (_, options) => {
  test.each([1000, body.length])('of %i bytes with a wrong hash fails short of its end', async (size) => {
    const { engine, dir } = rig();
    const origin = await serve(body.subarray(0, size));
    const { error, received } = await readToFailure(engine.stream(origin.url, { ...options, checksum: hashOf('x') }));
    expect(error.code).toBe('CHECKSUM_MISMATCH');
    expect(received.length).toBeLessThan(size);
    expect(existsSync(join(dir, 'copy.bin'))).toBe(false);
  });

  test.each([
    ['new validators', {}, { etag: '"two"', 'last-modified': dateOf(2) }, true],
    ['a new ETag alone', {}, { etag: '"two"' }, true],
    ['no validators', BARE, BARE, false],
  ])('fails when the file changes after bytes went out, with %s', async (_, before, after, isNoticedAtOnce) => {
    let hasChanged = false;
    const origin = await serve((call) => {
      if (hasChanged) call.file(other, { headers: after });
      else if (call.number === 1) call.file(body, { headers: before, silentAfter: 128 * KiB });
    });
    const { error, received } = await readToFailure(rig().engine.stream(origin.url, options), () => {
      hasChanged = true;
    });
    expect(error.code).toBe('REMOTE_CHANGED');
    expect(received.length).toBeLessThan(body.length);
    if (isNoticedAtOnce) expectBytes(received, body.subarray(0, received.length));
  });
});

describe('a stream that is also saved', () => {
  test('is published before the reader has taken a byte', async () => {
    const { engine, dir } = rig();
    const stream = engine.stream((await serve(body)).url, { output: 'copy.bin', window });
    await stream.result;
    expectBytes(readFileSync(join(dir, 'copy.bin')), body);
    expectBytes(await buffer(stream), body);
  });

  test('resumes, and replays from the first byte', async () => {
    let stalls = true;
    const origin = await serve((call) =>
      call.file(body, { silentAfter: !stalls ? Infinity : call.number === 1 ? 512 * KiB : 0 }),
    );
    const { engine, streams } = rig();
    const first = engine.stream(origin.url, { output: 'copy.bin' });
    const closed = new Promise((resolve) => first.on('close', resolve));
    let taken = 0;
    for await (const chunk of first) {
      taken += chunk.length;
      if (taken >= 256 * KiB) break;
    }
    await closed;
    stalls = false;
    expect((await streams(origin.url, body, { output: 'copy.bin' })).resumedBytes).toBeGreaterThanOrEqual(taken);
  });

  test('replays a file that is already whole', async () => {
    const { url } = await serve(body);
    const { saves, streams } = rig();
    await saves(url, body, { output: 'copy.bin' });
    expect(await streams(url, body, { output: 'copy.bin' })).toMatchObject({ status: 'kept' });
  });
});

describe.each([
  ['a stream', {}],
  ['a stream that is saved', { output: 'copy.bin' }],
])('when a mirror takes over from a server that changed and then sent a page, %s', (_, options) => {
  async function takeOver() {
    const seen = new Set();
    const first = await serve(async (call) => {
      if (call.number === 1) return call.file(body, { rate: 32 * MiB, resetAfter: 8 * PIECE });
      if (!seen.has('discarded')) return call.file(other, { headers: { etag: '"two"', 'last-modified': dateOf(2) } });
      await eventually(() => seen.has('may fail')).toBe(true);
      call.answer(200, {}, '<!doctype html><title>Maintenance</title>');
    });
    const mirror = await serve((call) => (seen.has(first.base) ? call.file(other) : call.answer(404)));
    const onNotice = ({ kind, message }) =>
      seen.add(kind === 'mirror-dropped' && message.includes(first.base) ? first.base : kind);
    const stream = rig().engine.stream(first.url, { ...options, mirrors: [mirror.url], retries: 1, onNotice });
    await eventually(() => seen.has('discarded')).toBe(true);
    return { stream, letFail: () => seen.add('may fail') };
  }

  test('fails if its reader has had bytes of the old version', async () => {
    const { stream, letFail } = await takeOver();
    const { error, received } = await readToFailure(stream, letFail);
    expect(error.code).toBe('BAD_RESPONSE');
    expectBytes(received, body.subarray(0, received.length));
  });

  test('gives all of the new version to a reader that has had none', async () => {
    const { stream, letFail } = await takeOver();
    letFail();
    await stream.result;
    expectBytes(await buffer(stream), other);
  });
});
