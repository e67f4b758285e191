import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Agent, MockAgent } from 'undici';
import { expect, onTestFinished, test, vi } from 'vitest';
import { HttpClient } from '../../src/http/client.js';
import { bodyOf, clientWith, failureOf, fetchBytes, fetchText, fileWith, never, resourceAt } from '../support/http.js';
import { bytes, MiB, serve } from '../support/origin.js';

test.each([{ timeout: 'soon' }, { ipv4: true, ipv6: true }, { key: 'a.key' }, { cacert: 3 }, { dispatcher: {} }])(
  'refuses %j at once',
  (options) => {
    expect(() => new HttpClient(options)).toThrow(expect.objectContaining({ code: 'INVALID_INPUT' }));
  },
);

test.each(['cacert', 'cert', 'cookies', 'netrcFile'])('a missing %s file fails the request unsent', async (option) => {
  const origin = await serve(bytes(1));
  const error = await failureOf(fetchText(origin.url, { [option]: 'no-such-file' }));
  expect(error).toMatchObject({ code: 'INVALID_INPUT', message: expect.stringContaining('no-such-file') });
  expect(origin.connections).toBe(0);
});

test('closing fails requests that are under way, and later ones', async () => {
  const origin = await serve((call) => call.number === 1 && call.file(bytes(10), { silentAfter: 0 }));
  const client = clientWith();
  const resource = resourceAt(origin.url, {}, client);
  const reading = failureOf(bodyOf(await resource.get(undefined, never)));
  const waiting = failureOf(resource.get(undefined, never));
  await vi.waitUntil(() => origin.calls.length === 2);
  await client.close();
  const errors = await Promise.all([reading, waiting, failureOf(resource.get(undefined, never))]);
  expect(errors.map(({ code }) => code)).toEqual(['ABORTED', 'ABORTED', 'ABORTED']);
  await vi.waitUntil(() => origin.active === 0);
});

test('debug lines name each request and response, and no secret', async () => {
  const origin = await serve((call) =>
    call.number === 1 ? call.answer(302, { location: '/b?sig=hush', 'set-cookie': 'id=hush' }) : call.file(bytes(9)),
  );
  const lines: string[] = [];
  const access = { headers: { 'x-key': 'hush' }, onDebug: (line) => lines.push(line) };
  await fetchBytes(resourceAt(origin.url.replace('//', '//me:hush@'), access), { start: 2, end: 5 });
  expect(lines).toEqual([
    `> GET ${origin.url} bytes=2-4`,
    expect.stringContaining('< 302'),
    `> GET ${origin.base}/b?sig=*** bytes=2-4`,
    expect.stringMatching(/^< 206 .*content-range: bytes 2-4\/9/),
  ]);
  expect(lines.join()).not.toContain('hush');
});

test("uses a caller's dispatcher, cancels on it, and leaves it open", async () => {
  const file = bytes(3 * MiB);
  const origin = await serve((call) => call.file(file, call.number === 2 ? { silentAfter: 0 } : {}));
  const dispatcher = new Agent();
  onTestFinished(() => dispatcher.destroy());
  const dispatch = vi.spyOn(dispatcher, 'dispatch');
  const client = clientWith({ dispatcher });
  const resource = resourceAt(origin.url, {}, client);
  expect((await fetchBytes(resource)).equals(file)).toBe(true);
  (await resource.get(undefined, never)).cancel();
  await vi.waitUntil(() => origin.active === 0);
  await client.close();
  expect([dispatch.mock.calls.length, dispatcher.closed, dispatcher.destroyed]).toEqual([2, false, false]);
});

test("works with undici's MockAgent", async () => {
  const dispatcher = new MockAgent();
  dispatcher.disableNetConnect();
  dispatcher.get('http://127.0.0.1:9').intercept({ path: '/a' }).reply(200, 'mocked');
  expect(await fetchText('http://127.0.0.1:9/a', { dispatcher })).toBe('mocked');
});

test('a program that never closes the client exits, silently and without a global dispatcher', async () => {
  const origin = await serve(bytes(10));
  const program = `
    import { HttpClient } from ${JSON.stringify(new URL('../../src/http/client.ts', import.meta.url))};
    const url = new URL('${origin.url}');
    const resource = new HttpClient({ proxy: '', netrcFile: process.argv[1] }).resource(url, { home: url });
    const { signal } = new AbortController();
    await Promise.all(Array.from({ length: 20 }, async () => (await resource.get(undefined, signal)).read(() => {})));
    await new Promise((resolve) => setTimeout(resolve, 20));
    const sockets = process.getActiveResourcesInfo().filter((name) => name === 'TCPSocketWrap');
    console.log(sockets.length, Symbol.for('undici.globalDispatcher.1') in globalThis);`;
  const args = ['--import', 'tsx', '--input-type=module', '-e', program, fileWith('')];
  expect(await promisify(execFile)(process.execPath, args, { env: {} })).toEqual({ stdout: '0 false\n', stderr: '' });
});
