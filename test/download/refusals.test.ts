import { expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { fileWith } from '../support/http.js';
import { bytes, serve } from '../support/origin.js';

const body = bytes(100);

test("a download fails with the server's reason and a hint", async () => {
  const origin = await serve((call) => call.answer(403, {}, '<Error><Code>ExpiredToken</Code></Error>'));
  expect(await rig().fails(origin.url)).toMatchObject({
    message: expect.stringContaining('answered 403 Forbidden: "ExpiredToken".'),
    hint: expect.stringContaining('Get a new one'),
  });
});

test.each([202, 403, 429, 503])('a bot challenge with status %i is asked once', async (status) => {
  const origin = await serve((call) => call.answer(status, { 'cf-mitigated': 'challenge', 'retry-after': '1' }));
  expect(await rig().fails(origin.url)).toMatchObject({ status, transient: false });
  expect(origin.calls).toHaveLength(1);
});

test.each([
  [403, { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': '3600' }],
  [429, { 'ratelimit-reset': '3600' }],
])('a %i with %j is a wait', async (status, headers) => {
  const origin = await serve((call) => call.answer(status, headers));
  expect((await rig().fails(origin.url, { retries: 0 })).hint).toContain('asks for a wait');
});

test('a bad line in the cookie file is a warning', async () => {
  const { saves, notices } = rig({ cookies: fileWith('127.0.0.1\tFALSE\t/\tFALSE\t0\tid\t1\nodd\n') });
  await saves((await serve(body)).url, body);
  expect(notices).toMatchObject([{ kind: 'warning', message: expect.stringContaining('Line 2') }]);
});
