import { createHash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { fileWith } from '../support/http.js';
import { hashOf, KiB, MiB, serve } from '../support/origin.js';
import { body } from './quirks.js';

const base64 = (data: Buffer, algorithm = 'sha256') => createHash(algorithm).update(data).digest('base64');
const digestOf = (data: Buffer) => ({ 'repr-digest': `sha-256=:${base64(data)}:` });
const damagedAt = (offset: number) => Buffer.from(body).fill('x', offset, offset + 100);

test.each(['md5', 'sha1', 'sha256', 'sha384', 'sha512'])('verifies by %s', async (algorithm) => {
  const hex = hashOf(body, algorithm);
  const result = await rig().saves((await serve(body)).url, body, { checksum: hex.toUpperCase() });
  expect(result).toMatchObject({ checksum: `${algorithm}:${hex}`, verified: true, verifiedBy: 'checksum' });
});

test('gives the hash, unverified, when nothing is expected', async () => {
  const result = await rig().saves((await serve(body)).url, body);
  expect(result).toMatchObject({ checksum: `sha256:${hashOf(body)}`, verified: false });
});

test.each([
  ['Repr-Digest', digestOf(body)],
  ['x-goog-hash', { 'x-goog-hash': `crc32c=AAAAAA==, md5=${base64(body, 'md5')}` }],
  ['x-amz-checksum-sha256', { 'x-amz-checksum-sha256': base64(body) }],
  ['X-Checksum-Sha1', { 'x-checksum-sha1': hashOf(body, 'sha1') }],
])('verifies by %s, and says so', async (verifiedBy, headers) => {
  const origin = await serve((call) => call.file(body, { headers }));
  expect(await rig().saves(origin.url, body)).toMatchObject({ verified: true, verifiedBy });
});

test('verifies by the X-Linked-Etag of a redirect', async () => {
  const store = await serve(body);
  const front = await serve((call) => call.answer(302, { location: store.url, 'x-linked-etag': `"${hashOf(body)}"` }));
  expect(await rig().saves(front.url, body)).toMatchObject({ verifiedBy: 'X-Linked-Etag' });
});

test("prefers the user's checksum to the server's", async () => {
  const origin = await serve((call) => call.file(body, { headers: digestOf(damagedAt(0)) }));
  await rig().saves(origin.url, body, { checksum: hashOf(body) });
});

const SUMS = `${hashOf('x')}  other.bin\r\n${hashOf(body)} *data.bin\r\n`;

test.each(['saves', 'streams'])('%s a file by its line in a checksum file, at a path or a URL', async (way) => {
  const origin = await serve((call) => (call.path === '/SUMS' ? call.answer(200, {}, SUMS) : call.file(body)));
  for (const checksum of [fileWith(SUMS), `${origin.base}/SUMS`]) {
    expect(await rig()[way](origin.url, body, { checksum })).toMatchObject({ verified: true });
  }
});

test.each([
  ['is missing', (call) => call.answer(404), /Cannot fetch the checksum file .*404/],
  ['is a web page', (call) => call.answer(200), /SUMS/],
  ['lacks the file', (call) => call.answer(200, {}, SUMS.replace('data', 'more')), /no line for data.bin/],
  ['is huge', (call) => call.answer(200, { 'content-length': 2 ** 40 }), /too large/],
])('saves nothing when the checksum file %s', async (_, answer, message) => {
  const origin = await serve((call) => (call.path === '/SUMS' ? answer(call) : call.file(body)));
  const { fails, dir } = rig();
  expect((await fails(origin.url, { checksum: `${origin.base}/SUMS` })).message).toMatch(message);
  expect(existsSync(join(dir, 'data.bin'))).toBe(false);
});

test('repairs the piece at which a connection broke, and keeps the rest', async () => {
  const origin = await serve((call) =>
    call.number === 1 ? call.file(damagedAt(MiB - 200), { resetAfter: MiB, rate: 8 * MiB }) : call.file(body),
  );
  const { saves, notices } = rig({ connections: 1, pace: 1 });
  await saves(origin.url, body, { checksum: hashOf(body) });
  expect(notices).toMatchObject([{ kind: 'repair', message: expect.stringMatching(/most suspect/) }]);
});

test('repairs what came from a mirror whose damage the samples missed', async () => {
  const { saves, notices, kinds } = rig({ pace: 2 });
  const mirror = await serve(damagedAt(500 * KiB));
  const first = await serve((call) => {
    if (call.number === 1) return call.file(body, { resetAfter: 64 * KiB });
    const isSample = call.range && call.range.end - call.range.start <= 4 * KiB;
    return isSample || kinds().includes('repair') ? call.file(body) : call.answer(500);
  });
  await saves(first.url, body, { mirrors: [mirror.url], checksum: hashOf(body) });
  expect(notices.filter(({ kind }) => kind === 'repair')).toMatchObject([
    { message: expect.stringMatching(/suspect/) },
  ]);
});

test('fetches everything once more, and then reports both hashes', async () => {
  const origin = await serve(body);
  const { fails, dir, kinds } = rig();
  const error = await fails(origin.url, { checksum: hashOf('x') });
  expect(error.code).toBe('CHECKSUM_MISMATCH');
  expect(error.message).toContain(`expected sha256:${hashOf('x')}, got sha256:${hashOf(body)}`);
  expect(kinds()).toEqual(['repair']);
  expect(existsSync(join(dir, 'data.bin'))).toBe(false);
});

test('reports the mismatch when the link does not work a second time', async () => {
  const origin = await serve((call) => (call.number === 1 ? call.file(body) : call.answer(410)));
  expect(await rig().fails(origin.url, { checksum: hashOf('x') })).toMatchObject({ code: 'CHECKSUM_MISMATCH' });
});

test.each([
  ['states none', {}],
  ['states its own', digestOf(damagedAt(0))],
])("holds a mirror that %s to the first server's checksum", async (_, headers) => {
  const first = await serve((call) => call.file(damagedAt(0), { headers: digestOf(body) }));
  const mirror = await serve((call) => call.file(damagedAt(0), { headers }));
  const error = await rig({ pace: 1 }).fails(first.url, { mirrors: [mirror.url] });
  expect(error).toMatchObject({ code: 'CHECKSUM_MISMATCH', message: expect.stringMatching(/from Repr-Digest/) });
});
