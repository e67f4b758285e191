import { appendFileSync, cpSync, readFileSync, rmSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { failing, faultyDisk } from '../support/faulty-disk.js';
import { bytes, hashOf, KiB } from '../support/origin.js';
import { symlinkTest } from '../support/platform.js';
import { BODY, gatedServer, HALF, PIECE, saver } from '../support/saving.js';

const OTHER = bytes(BODY.length, 'other');
const NO_VALIDATORS = { etag: undefined, 'last-modified': undefined };
/** Where a sidecar of `BODY` has the CRC of a piece, counted from its end. */
const crcOf = (index: number) => -4 * (33 - index);

function edit(path: string, position: number, change = (byte: number) => byte ^ 0xff) {
  const content = readFileSync(path);
  const at = position < 0 ? content.length + position : position;
  content[at] = change(content[at]);
  writeFileSync(path, content);
}

async function halfDone(headers = {}) {
  const [server, to] = [await gatedServer(BODY, headers), saver()];
  await to.stopHalf(server);
  return { server, to };
}

/** Leaves the whole file in the partial, as a kill just before the rename does. */
async function allButRenamed(server) {
  const to = saver();
  await saver(faultyDisk({ disk: { renameNoReplace: failing('EIO') } }), to).fails(server);
  return to;
}

test('fetches only the missing half, and leaves nothing beside the file', async () => {
  const { server, to } = await halfDone();
  const before = server.calls.length;
  expect(await to.download(server)).toMatchObject({ resumedBytes: HALF, checksum: `sha256:${hashOf(BODY)}` });
  to.expectBytes(BODY);
  const [probe, ...rest] = server.calls.slice(before).map(({ range }) => range);
  expect(probe.end).toBeLessThanOrEqual(16 * KiB);
  expect(Math.min(...rest.map(({ start }) => start))).toBe(HALF);
  expect(to.notices).toEqual(['Resuming with 256 KiB of 512 KiB.']);
  expect(to.names()).toEqual(['data.bin']);
});

test('resumes from a sidecar of format version 1', async () => {
  const [server, to] = [await gatedServer(bytes(10_000, 'version 1')), saver()];
  cpSync(join(import.meta.dirname, '../fixtures/sidecar-v1'), to.dir, { recursive: true });
  expect(await to.download(server)).toMatchObject({ resumedBytes: 4 * KiB + (10_000 % KiB) });
  to.expectBytes(server.body);
});

describe('a finished partial', () => {
  test.for([
    ['of known size', {}],
    ['whose size was learnt at its end', { range: null, headers: { 'content-length': undefined } }],
  ])('%s is published without a new download', async ([, quirks]) => {
    const server = await gatedServer();
    server.quirks = quirks;
    const to = await allButRenamed(server);
    server.quirks = {};
    server.sent = 0;
    expect(await to.download(server)).toMatchObject({ resumedBytes: BODY.length });
    expect(server.sent).toBeLessThanOrEqual(16 * KiB);
    to.expectBytes(BODY);
  });

  symlinkTest('needs no sidecar if it has the expected hash, and a link in its place is not followed', async () => {
    const server = await gatedServer();
    const to = await allButRenamed(server);
    const bystander = join(to.dir, 'bystander');
    writeFileSync(bystander, 'mine');
    rmSync(to.sidecar);
    symlinkSync(bystander, to.sidecar);
    expect(await to.download(server, { checksum: hashOf(BODY) })).toMatchObject({ resumedBytes: BODY.length });
    to.expectBytes(BODY);
    to.expectBytes('mine', bystander);
  });
});

describe('damage between runs', () => {
  const newer = ({ sidecar }) => edit(sidecar, 8, () => 2);
  test.for([
    ['a flipped byte', ({ partial }) => edit(partial, 3 * PIECE + 5), HALF - PIECE, /16 KiB that is damaged/],
    [
      'a truncated partial',
      ({ partial }) => truncateSync(partial, 2 * PIECE + 3),
      2 * PIECE,
      /224 KiB that is damaged/,
    ],
    ['a lengthened partial', ({ partial }) => appendFileSync(partial, 'more'), HALF, /Resuming/],
    ['a foreign partial', ({ partial }) => writeFileSync(partial, OTHER), 0, /256 KiB that is damaged/],
    ['a missing partial', ({ partial }) => rmSync(partial), 0, /partial file is gone/],
    ['a missing sidecar', ({ sidecar }) => rmSync(sidecar), 0, /sidecar is missing/],
    ['an empty sidecar', ({ sidecar }) => truncateSync(sidecar), 0, /sidecar is damaged/],
    ['a sidecar of zeros', ({ sidecar }) => writeFileSync(sidecar, Buffer.alloc(400)), 0, /sidecar is damaged/],
    ['a damaged header', ({ sidecar }) => edit(sidecar, 30), 0, /sidecar is damaged/],
    ['a damaged CRC', ({ sidecar }) => edit(sidecar, crcOf(4)), HALF - PIECE, /16 KiB that is damaged/],
    [
      'a cut table',
      ({ sidecar }) => writeFileSync(sidecar, readFileSync(sidecar).subarray(0, crcOf(6))),
      6 * PIECE,
      /160 KiB that is damaged/,
    ],
    ['a foreign sidecar', ({ sidecar }) => writeFileSync(sidecar, '{"a":1}'), 0, /not from rangefetch/],
    ['a newer sidecar', newer, 0, /newer rangefetch/],
  ] as const)('%s costs no more than it must, and is reported', async ([, damage, resumedBytes, notice]) => {
    const { server, to } = await halfDone();
    damage(to);
    expect(await to.download(server)).toMatchObject({ resumedBytes });
    to.expectBytes(BODY);
    expect(to.notices[0]).toMatch(notice);
    expect(to.names()).toEqual(['data.bin']);
  });

  test('a damaged CRC is not taken for a change on a server without validators', async () => {
    const { server, to } = await halfDone(NO_VALIDATORS);
    edit(to.sidecar, crcOf(0));
    expect(await to.download(server)).toMatchObject({ resumedBytes: HALF - PIECE });
    to.expectBytes(BODY);
  });
});

describe('the remote file', () => {
  test.for([
    ['its ETag', { 'last-modified': undefined }, { etag: '"two"', 'last-modified': undefined }, OTHER],
    ['its ETag within one second', {}, { etag: '"two"' }, OTHER],
    ['its time', { etag: undefined }, { etag: undefined, 'last-modified': new Date(0).toUTCString() }, OTHER],
    ['its size', {}, {}, OTHER.subarray(9)],
    ['its bytes alone', NO_VALIDATORS, NO_VALIDATORS, OTHER],
  ] as const)('is fetched afresh when a change shows in %s', async ([, before, headers, body]) => {
    const { server, to } = await halfDone(before);
    Object.assign(server, { headers, body });
    expect(await to.download(server)).toMatchObject({ resumedBytes: 0 });
    to.expectBytes(body);
    expect(to.notices).toEqual(['Discarded the 256 KiB downloaded earlier: the file on the server has changed.']);
  });

  test('is fetched afresh when it changes during a run', async () => {
    const [server, to] = [await gatedServer(), saver()];
    const { result } = await to.startHalf(server);
    Object.assign(server, { headers: { etag: '"two"' }, body: OTHER });
    for (const { response } of server.calls) response.destroy();
    server.release();
    await result;
    to.expectBytes(OTHER);
  });

  test('resumes under a newly signed URL, and no signature is stored', async () => {
    const [server, to] = [await gatedServer(), saver()];
    const { url } = server;
    server.url = `${url}?signature=first-secret`;
    await to.stopHalf(server);
    expect(readFileSync(to.sidecar, 'latin1')).not.toContain('first-secret');
    expect(await to.download({ url: `${url}?signature=second` })).toMatchObject({ resumedBytes: HALF });
    to.expectBytes(BODY);
  });

  test('is not taken for another with the same size, ETag and head at another URL', async () => {
    const { to } = await halfDone();
    const twin = await gatedServer(Buffer.concat([BODY.subarray(0, 6 * PIECE), OTHER.subarray(6 * PIECE)]));
    expect(await to.download(twin)).toMatchObject({ resumedBytes: 0 });
    to.expectBytes(twin.body);
    expect(to.notices[0]).toMatch(/of another file/);
  });

  test('keeps its progress while a login page stands in for it', async () => {
    const { server, to } = await halfDone();
    const login = await gatedServer(Buffer.from('<p>Log in</p>'), { ...NO_VALIDATORS, 'content-type': 'text/html' });
    login.quirks = { range: null };
    expect(await to.fails(login)).toMatchObject({ code: 'BAD_RESPONSE' });
    expect(await to.download(server)).toMatchObject({ resumedBytes: HALF });
  });
});
