import { readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { expectBytes, rig } from '../support/downloads.js';
import { hashOf, KiB, MiB, serve } from '../support/origin.js';
import { BARE, body, dateOf, firstIsCut, serveWith } from './quirks.js';

function leftBehind(start: Buffer, options = {}) {
  const run = rig(options);
  const path = join(run.dir, 'data.bin');
  writeFileSync(path, start);
  return { ...run, path };
}

describe('a file that another program left', () => {
  const start = body.subarray(0, MiB + 5);

  test.each([{}, { checksum: hashOf(body) }, { output: 'data.bin' }])('is carried on, with %j', async (options) => {
    const origin = await serve(body);
    const { saves, dir } = leftBehind(start, { connections: 1 });
    expect(await saves(origin.url, body, { continue: true, ...options })).toMatchObject({ resumedBytes: MiB });
    expect(origin.sent).toBeLessThan(MiB);
    expect(readdirSync(dir)).toEqual(['data.bin']);
  });

  test('is left alone without the option', async () => {
    expect(await leftBehind(start).fails((await serve(body)).url)).toMatchObject({ code: 'EXISTS' });
  });

  test('is kept if it is whole', async () => {
    const origin = await serve(body);
    expect(await leftBehind(body).saves(origin.url, body, { continue: true })).toMatchObject({ status: 'kept' });
    expect(origin.sent).toBeLessThan(400 * KiB);
  });

  test.each([
    ['ends in an error page', Buffer.concat([start, Buffer.from('<h1>502</h1>')])],
    ['has a hole', Buffer.from(start).fill(0, 400 * KiB, 600 * KiB)],
    ['is longer', Buffer.concat([body, start])],
    ['is whole and differs', Buffer.from(body).fill(0, 0, 1)],
  ])('is left alone if it %s', async (_, existing) => {
    const { fails, path } = leftBehind(existing);
    expect(await fails((await serve(body)).url, { continue: true })).toMatchObject({ code: 'EXISTS' });
    expectBytes(readFileSync(path), existing);
  });

  test('is left alone if the file on the server is newer, whatever the samples say', async () => {
    const { fails, path } = leftBehind(start);
    utimesSync(path, 1e9, 1e9);
    expect(await fails((await serve(body)).url, { continue: true })).toMatchObject({ code: 'EXISTS' });
  });

  test.each(['.aria2', '.st'])('is not trusted beside a %s file', async (suffix) => {
    const { saves, path } = leftBehind(Buffer.from(body).fill(0, 100 * KiB, 101 * KiB));
    writeFileSync(path + suffix, '');
    expect(await saves((await serve(body)).url, body, { continue: true })).toMatchObject({ resumedBytes: 0 });
  });

  test.each([0, 100, MiB])('of %i bytes is replaced from a server without ranges', async (size) => {
    const origin = await serve((call) => call.file(body, { range: null }));
    await leftBehind(body.subarray(0, size)).saves(origin.url, body, { continue: true });
  });

  test('stays as it is until the download is whole', async () => {
    let isOpen = false;
    const origin = await serveWith(({ range }) => !isOpen && range.start >= MiB && { silentAfter: 64 * KiB });
    const { interrupt, saves, path } = leftBehind(start, { connections: 1, pace: 1 });
    await interrupt(origin.url, MiB + 64 * KiB, { continue: true });
    expectBytes(readFileSync(path), start);
    isOpen = true;
    expect((await saves(origin.url, body, { continue: true })).resumedBytes).toBeGreaterThan(MiB);
  });
});

describe('Last-Modified', () => {
  test('is no validator if it is the time of the response', async () => {
    const origin = await serveWith(firstIsCut, ({ number }) => {
      const now = dateOf(1.7e9 + 10 * number);
      return { headers: { ...BARE, date: now, 'last-modified': now } };
    });
    const { saves, kinds } = rig();
    await saves(origin.url, body);
    expect(await saves(origin.url, body)).toMatchObject({ status: 'kept' });
    expect(kinds()).toEqual([]);
  });

  test.each([
    dateOf(0),
    'Mon, 01 Jan 1601 00:00:00 GMT',
    'Mon, 01 Jan 0001 00:00:00 GMT',
    'Fri, 31 Dec 9999 23:59:59 GMT',
  ])('of %s does not become the time of the file, nor fail the next run', async (time) => {
    const origin = await serve((call) => call.file(body, { headers: { 'last-modified': time } }));
    const { saves } = rig();
    const began = Date.now();
    const { path } = await saves(origin.url, body);
    expect(statSync(path).mtimeMs).toSatisfy((modified) => modified >= began - 2000 && modified <= Date.now() + 2000);
    expect(await saves(origin.url, body)).toMatchObject({ status: 'kept' });
  });
});
