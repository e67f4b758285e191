import { expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { KiB, MiB, serve } from '../support/origin.js';
import { body, QUIRKS, serveWith } from './quirks.js';

// These state what the limit forbids, which holds on a machine of any speed.

test('keeps all files and streams together within the limit', async () => {
  const { saves, streams, clock } = rig({ limitRate: MiB });
  const [plain, breaking] = [await serve(body), await serveWith(QUIRKS['breaks ranges'])];
  const began = clock.now();
  await Promise.all([saves(plain.url, body), saves(breaking.url, body, { output: 'b' }), streams(plain.url, body)]);
  expect(clock.now() - began).toBeGreaterThan((0.95 * 1000 * 3 * body.length) / MiB);
});

test('limits a file that fits in one read, and takes no wait of its own for silence', async () => {
  const small = body.subarray(0, 10 * KiB);
  const origin = await serve(small);
  const { saves, clock, notices } = rig({ limitRate: '1k', timeout: 500 });
  const began = clock.now();
  await saves(origin.url, small);
  expect(clock.now() - began).toBeGreaterThan(9500);
  expect(notices).toEqual([]);
});

test('can be stopped while it is waiting', async () => {
  await rig({ limitRate: 10, pace: 1 }).interrupt((await serve(body)).url, 1);
});
