import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { expectBytes, PIECE, rig } from '../support/downloads.js';
import { KiB, serve } from '../support/origin.js';
import { body, serveWith } from './quirks.js';

// So that no timeout comes to the rescue.
const timeout = '1h';

test('repeats a first request that is never answered, and hangs up on it', async () => {
  const origin = await serve((call) => call.number > 1 && call.file(body));
  await rig({ timeout }).saves(origin.url, body);
  await expect.poll(() => origin.active).toBe(0);
});

test('keeps waiting for a slow first answer when the link works only once', async () => {
  const origin = await serve((call) => {
    if (call.number > 1) call.answer(410);
    if (call.number === 2) setTimeout(() => origin.calls[0].file(body), 100);
  });
  await rig({ timeout }).saves(origin.url, body);
});

test('races a silent response from a server without ranges', async () => {
  const origin = await serveWith(({ number }) => ({ range: null, silentAfter: number === 1 ? 300 * KiB : Infinity }));
  await rig({ timeout }).saves(origin.url, body);
});

test('lets streams be read in any order when there are more of them than connections', async () => {
  const origin = await serve(body);
  const { engine } = rig({ timeout, connections: 2 });
  const streams = [1, 2, 3].map(() => engine.stream(origin.url, { window: 4 * PIECE }));
  for (const stream of streams.reverse()) expectBytes(await buffer(stream), body);
});
