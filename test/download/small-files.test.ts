import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { runBatch } from '../../src/batch/batch.js';
import { expectBytes, PIECE, rig } from '../support/downloads.js';
import { bytes, hashOf, KiB, LAST_MODIFIED, serve } from '../support/origin.js';

const body = bytes(PIECE - 1);
const checksum = `sha256:${hashOf(body)}`;

test('a small file is checked, dated and reported like a large one', async () => {
  const origin = await serve(body);
  const { saves, dir } = rig({ pace: 0.1 });
  const reports = [];
  const result = await saves(origin.url, body, { checksum, onProgress: (progress) => reports.push(progress) });
  expect(result).toMatchObject({ checksum, verifiedBy: 'checksum', size: body.length, resumedBytes: 0 });
  expect(statSync(result.path).mtimeMs).toBe(Date.parse(LAST_MODIFIED));
  expect([...new Set(reports.map(({ phase }) => phase))]).toEqual(['connecting', 'downloading', 'verifying', 'saving']);
  expect(reports.at(-1)).toMatchObject({ bytes: body.length, size: body.length });
  expect(reports.at(-1).map(2)).toEqual([1, 1]);
  expect(reports.filter(({ connections }) => connections > 0)).toEqual([]);
  expect(readdirSync(dir)).toEqual(['data.bin']);
  expect(origin.calls).toHaveLength(1);
});

test('one that is slow to come goes on from the same response', async () => {
  const { saves, clock } = rig();
  let hasBegun = false;
  const carry = async () => {
    if (hasBegun) await sleep(clock.real(150));
    hasBegun = true;
  };
  const origin = await serve((call) => call.file(body, { chunk: 2 * KiB, link: { carry } }));
  let mostConnections = 0;
  const onProgress = ({ connections }) => {
    mostConnections = Math.max(mostConnections, connections);
  };
  await saves(origin.url, body, { checksum, onProgress });
  expect(mostConnections).toBeGreaterThan(0);
  expect(origin.calls.filter(({ range }) => range.start === 0)).toHaveLength(1);
});

test('one that breaks off keeps the bytes that came', async () => {
  const origin = await serve((call) =>
    call.file(body, { chunk: 4 * KiB, resetAfter: call.number === 1 ? 8 * KiB : Infinity }),
  );
  // By a quick clock, a busy machine's answer is late enough to be asked for again.
  await rig({ pace: 0.2 }).saves(origin.url, body);
  expect(origin.calls.map(({ range }) => range.start)).toEqual([0, 8 * KiB]);
});

test('one with the wrong hash is fetched again, and never gets its name', async () => {
  const wrong = bytes(body.length, 'other');
  const mends = await serve((call) => call.file(call.number === 1 ? wrong : body));
  await rig().saves(mends.url, body, { checksum });

  const { fails, dir } = rig();
  expect(await fails((await serve(wrong)).url, { checksum })).toMatchObject({ code: 'CHECKSUM_MISMATCH' });
  expect(readdirSync(dir)).not.toContain('data.bin');
});

test('files that share pooled memory each get their own bytes', async () => {
  const bodyOf = (path: string) => bytes(1 + ((Number(path.slice(1)) * 997) % (PIECE - 1)), path);
  const origin = await serve((call) => call.file(bodyOf(call.path), { chunk: 4 * KiB }));
  const { saves } = rig({ pace: 1 });
  const paths = Array.from({ length: 200 }, (_, index) => `/${index}`);
  await Promise.all(paths.map((path) => saves(origin.base + path, bodyOf(path))));
});

test('what a kill has left of a small entry costs no second request, and none of it stays', async () => {
  const short = bytes(20 * KiB);
  const origin = await serve(short);
  const { engine, dir } = rig({ pace: 0.1 });
  writeFileSync(join(dir, 'data.bin.partial'), bytes(24 * KiB, 'other'));
  writeFileSync(join(dir, 'data.bin.partial.resume'), '');
  for await (const { status } of runBatch(engine, [origin.url], { journal: false })) expect(status).toBe('downloaded');
  expectBytes(readFileSync(join(dir, 'data.bin')), short);
  expect(readdirSync(dir)).toEqual(['data.bin']);
  expect(origin.calls).toHaveLength(1);
});
