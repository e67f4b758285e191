import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { PIECE, rig } from '../support/downloads.js';
import { faultyDisk } from '../support/faulty-disk.js';
import { bytes, hashOf, KiB, serve } from '../support/origin.js';
import { saver } from '../support/saving.js';
import { BARE, body, dateOf, firstIsCut, QUIRKS, RATE, serveWith } from './quirks.js';

const other = bytes(body.length, 'other');
const sameHead = Buffer.concat([body.subarray(0, 1000 * KiB), other.subarray(1000 * KiB)]);
const NEW = { etag: '"two"', 'last-modified': dateOf(2) };

describe.each([
  ['the same size and new validators', other, {}, NEW],
  ['the same size and head, and new validators', sameHead, {}, NEW],
  ['the same size and a new ETag alone', other, {}, { etag: '"two"' }],
  ['the same size and a new time alone', other, { etag: undefined }, { ...NEW, etag: undefined }],
  ['the same size and no validators', other, BARE, BARE],
  ['a larger size and the old validators', Buffer.concat([other, other]), {}, {}],
  ['a size below what is held', other.subarray(0, 50_000), {}, NEW],
  ['no bytes', Buffer.alloc(0), {}, NEW],
])('a file that is replaced midway by one with %s', (_, next, before, after) => {
  test.each([
    ['with', undefined],
    ['without', null],
  ])('is fetched anew from a server %s ranges', async (_, range) => {
    const origin = await serve((call) =>
      call.number === 1
        ? call.file(body, { range, headers: before, resetAfter: 300 * KiB })
        : call.file(next, { range, headers: after }),
    );
    const { saves, kinds } = rig();
    await saves(origin.url, next);
    expect(kinds()).toContain('discarded');
  });
});

test('compares a second response with pieces that are still waiting for the disk', async () => {
  let letWrite: () => void;
  const diskIsFree = new Promise<void>((resolve) => {
    letWrite = resolve;
  });
  const origin = await serve(async (call) => {
    if (call.number === 1) return call.file(body, { range: null, resetAfter: 256 * KiB });
    await call.file(other, { range: null, headers: { etag: '"two"' } });
    letWrite();
  });
  const to = saver(faultyDisk({ partial: { write: (real, ...args) => diskIsFree.then(() => real(...args)) } }));
  await to.download(origin);
  to.expectBytes(other);
});

test('fails when the file changes with every request', async () => {
  const origin = await serve((call) =>
    call.file(bytes(body.length, `${call.number}`), {
      headers: { etag: `"${call.number}"`, 'last-modified': dateOf(call.number) },
      resetAfter: 100 * KiB,
    }),
  );
  const { fails, dir } = rig();
  expect(await fails(origin.url)).toMatchObject({ code: 'REMOTE_CHANGED' });
  expect(existsSync(join(dir, 'data.bin'))).toBe(false);
});

test('never mixes two versions that nodes serve side by side', async () => {
  const origin = await serve((call) => {
    const isNew = call.connection % 2 === 0;
    call.file(isNew ? other : body, { rate: RATE, headers: isNew ? { etag: '"two"' } : {} });
  });
  const { checksum } = await rig().engine.download(origin.url);
  expect([body, other].map((each) => `sha256:${hashOf(each)}`)).toContain(checksum);
});

test('with a checksum, samples clear nodes whose validators all differ', async () => {
  const origin = await serveWith(QUIRKS['has an ETag for each node'], QUIRKS['has a time for each node'], firstIsCut);
  for (const way of ['saves', 'streams']) {
    const run = rig();
    await run[way](origin.url, body, { checksum: hashOf(body) });
    expect(run.kinds()).not.toContain('discarded');
  }
});

test('does without a node that its samples never reach', async () => {
  let runs = 0;
  const origin = await serve((call) => {
    const isSample = call.range?.end - call.range?.start === PIECE;
    const isOddNode = !isSample && ++runs % 2 === 0;
    call.file(isOddNode ? other : body, { resetAfter: 2 * PIECE, headers: isOddNode ? { etag: '"odd"' } : {} });
  });
  const { saves, kinds } = rig({ connections: 1 });
  await saves(origin.url, body);
  expect(kinds()).not.toContain('discarded');
});

test('waits out an error page when it starts over', async () => {
  const origin = await serve((call) => {
    if (call.number === 1) return call.file(body, { resetAfter: 300 * KiB });
    return call.number === 3 ? call.answer(200) : call.file(other, { headers: NEW });
  });
  await rig({ connections: 1 }).saves(origin.url, other);
});

describe('for want of evidence, nothing passes', () => {
  const isSample = (call) => call.range?.end - call.range?.start === PIECE;

  test('when the versions have no validators and share the start of the first response', async () => {
    const origin = await serve((call) =>
      call.number === 1
        ? call.file(body, { headers: BARE, resetAfter: 1200 * KiB })
        : call.file(sameHead, { headers: BARE }),
    );
    await rig({ connections: 1 }).saves(origin.url, sameHead);
  });

  test('when the last comparison fails at first', async () => {
    let refusals = 3;
    const origin = await serve((call) => {
      if (call.number === 1) return call.file(body, { headers: BARE, resetAfter: 300 * KiB });
      return isSample(call) && refusals-- > 0 ? call.answer(502) : call.file(other, { headers: BARE });
    });
    await rig({ connections: 1 }).saves(origin.url, other);
  });

  test('when the last comparison is refused', async () => {
    const origin = await serve((call) => {
      if (call.number === 1) return call.file(body, { headers: BARE, resetAfter: 300 * KiB });
      return isSample(call) ? call.answer(410) : call.file(other, { headers: BARE });
    });
    expect(await rig({ connections: 1 }).fails(origin.url)).toMatchObject({ status: 410 });
  });

  test('when one response has only an ETag and the next only a time', async () => {
    const origin = await serve((call) =>
      call.number === 1
        ? call.file(body, { headers: { 'last-modified': undefined }, resetAfter: 300 * KiB })
        : call.file(other, { headers: { etag: undefined } }),
    );
    await rig({ connections: 1 }).saves(origin.url, other);
  });

  test('when the file changes after its validators have gone', async () => {
    let runs = 0;
    const origin = await serve((call) => {
      if (!isSample(call)) runs++;
      call.file(runs > 3 ? other : body, {
        headers: runs > 1 ? BARE : {},
        resetAfter: runs > 3 ? Infinity : 300 * KiB,
      });
    });
    await rig({ connections: 1 }).saves(origin.url, other);
  });

  test('when a mirror has delivered bytes before it shows its label to be wrong', async () => {
    const first = await serve((call) => call.file(body, { rate: RATE / 8 }));
    const mirror = await serve((call) => {
      const { start, end } = call.range;
      if (end - start <= PIECE) return call.file(body);
      const headers = { 'content-length': undefined, 'content-range': `bytes ${start}-${end - 1}/${body.length}` };
      call.file(body, { range: { start: 0, end: body.length }, headers, chunk: 20_000 });
    });
    await rig({ pace: 2 }).saves(first.url, body, { mirrors: [mirror.url] });
  });
});

describe('a resume', () => {
  async function interrupted(headers, then) {
    let answer = (call) =>
      call.file(body, { headers, range: call.range, silentAfter: call.number === 1 ? 512 * KiB : 0 });
    const origin = await serve((call) => answer(call));
    const run = rig();
    await run.interrupt(origin.url, 512 * KiB);
    let count = 0;
    answer = (call) => then(call, ++count);
    return { ...run, url: origin.url };
  }

  test.each([
    ['validators', {}],
    ['no validators', BARE],
  ])('keeps its pieces through an outage at its start, with %s', async (_, headers) => {
    const { saves, url } = await interrupted(headers, (call, count) =>
      count <= 2 ? call.answer(503) : call.file(body, { headers }),
    );
    expect((await saves(url, body)).resumedBytes).toBeGreaterThan(0);
  });

  test('keeps its pieces when it meets an error page', async () => {
    const { saves, fails, url } = await interrupted({}, (call, count) =>
      count === 1 ? call.answer(200) : call.file(body),
    );
    expect(await fails(url)).toMatchObject({ code: 'BAD_RESPONSE' });
    expect((await saves(url, body)).resumedBytes).toBeGreaterThan(0);
  });

  test('finishes from a server that has stopped serving ranges', async () => {
    const { saves, url } = await interrupted({}, (call) => call.file(body, { range: null }));
    await saves(url, body);
  });
});
