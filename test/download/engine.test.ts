import { describe, expect, test } from 'vitest';
import { withDefaults } from '../../src/download/settings.js';
import { BufferPool } from '../../src/download/sinks/buffer-pool.js';
import { faultyDisk } from '../support/faulty-disk.js';
import { failureOf } from '../support/http.js';
import { hashOf, KiB, MiB } from '../support/origin.js';
import { BODY, gatedServer, HALF, PIECE, saver } from '../support/saving.js';

test.for([0, 1, PIECE, PIECE + 1])('saves a file of %i bytes', async (size) => {
  const [server, to] = [await gatedServer(BODY.subarray(0, size)), saver()];
  expect(await to.download(server)).toMatchObject({ size, checksum: `sha256:${hashOf(server.body)}`, verified: false });
  to.expectBytes(server.body);
  expect(to.names()).toEqual(['data.bin']);
});

test('hashes pieces that come in order without reading them back', async () => {
  const [server, to] = [await gatedServer(), saver(faultyDisk({ partial: { read: () => expect.unreachable() } }))];
  server.quirks = { range: null, headers: { 'accept-ranges': undefined } };
  expect(await to.download(server)).toMatchObject({ checksum: `sha256:${hashOf(BODY)}` });
});

test('stops its downloads when it is closed, says what is kept, and takes no more', async () => {
  const [server, to] = [await gatedServer(), saver()];
  const { result } = await to.startHalf(server);
  await to.engine.close();
  const hint = 'The 256 KiB already downloaded is kept. Run the same command again to carry on.';
  expect(await failureOf(result)).toMatchObject({ code: 'ABORTED', hint });
  await to.untilSaved(HALF);
  expect(await to.fails(server)).toMatchObject({ code: 'ABORTED' });
});

test('does nothing for a signal that is already aborted', async () => {
  const [server, to] = [await gatedServer(), saver()];
  expect(await to.fails(server, { signal: AbortSignal.abort('why') })).toMatchObject({ code: 'ABORTED', cause: 'why' });
  expect([server.calls, to.names()]).toEqual([[], []]);
});

describe('options', () => {
  test.for([
    { ifExists: 'replace' },
    { output: '' },
    { dir: 'a\0b' },
    { mirrors: 'x' },
    { retries: -1 },
    { maxSize: 'big' },
  ])('%j is refused by name', async (options) => {
    const message = expect.stringContaining(`${Object.keys(options)[0]} expects`);
    expect(await saver().fails(await gatedServer(), options)).toMatchObject({ code: 'INVALID_INPUT', message });
  });

  test('lie over the defaults, header by header', async () => {
    const defaults = { user: 'a:b', headers: { 'X-Both': 'under', 'X-Kept': 'kept' } };
    const { user, headers } = withDefaults(defaults, { user: undefined, headers: async () => ({ 'x-both': 'over' }) });
    expect([user, await headers()]).toEqual(['a:b', { 'x-both': 'over', 'x-kept': 'kept' }]);
  });
});

describe('the buffer pool', () => {
  test('gives out again the whole of a buffer that came back as a view', () => {
    const pool = new BufferPool(24 * MiB);
    const first = pool.take(KiB);
    pool.give(first.subarray(0, 5));
    const second = pool.take(KiB);
    expect([second.buffer === first.buffer, second.length]).toEqual([true, KiB]);
  });

  test('lets go of what is beyond its bound', () => {
    const pool = new BufferPool(24 * MiB);
    const taken = new Set(Array.from({ length: 40 }, () => pool.take(MiB)));
    for (const buffer of taken) pool.give(buffer);
    expect([...taken].filter(() => taken.has(pool.take(MiB)))).toHaveLength(24);
  });
});
