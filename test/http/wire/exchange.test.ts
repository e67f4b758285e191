import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { expect, test, vi } from 'vitest';
import {
  bodyOf,
  closedPort,
  failureOf,
  fetchBytes,
  fetchText,
  never,
  resourceAt,
  serveRaw,
} from '../../support/http.js';
import { bytes, KiB, MiB, serve } from '../../support/origin.js';

const OK = 'HTTP/1.1 200 OK\r\n';
const TRANSIENT = { name: 'RangefetchError', code: 'NETWORK', transient: true };
const large = bytes(48 * MiB);

test('joins repeated headers, and counts identical ones once', async () => {
  const url = await serveRaw((socket) => socket.end(`${OK}ETag: "a"\r\nETag: "a" \r\nVia: x\r\nVia: y\r\n\r\n`));
  expect((await resourceAt(url).get(undefined, never)).headers).toEqual({ etag: '"a"', via: 'x, y' });
});

test.each([100, 102, 103])('endless %i answers do not outlast the timeout', async (status) => {
  const url = await serveRaw(async (socket) => {
    for (; !socket.destroyed; await sleep(10)) socket.write(`HTTP/1.1 ${status} Wait\r\nLink: </a>\r\n\r\n`);
  });
  const failure = await failureOf(fetchText(url, { timeout: '500ms' }));
  expect(failure).toMatchObject({ ...TRANSIENT, message: expect.stringContaining('silent') });
});

test('passes over early hints', async () => {
  const url = await serveRaw((socket) => socket.end(`HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n${OK}\r\nfile`));
  expect(await fetchText(url)).toBe('file');
});

test('holds the server back until the body is read, however long that takes', async () => {
  const origin = await serve(large);
  const response = await resourceAt(origin.url, { timeout: 300 }).get(undefined, never);
  await sleep(700);
  expect(origin.sent).toBeLessThan(large.length / 2);
  expect((await bodyOf(response)).equals(large)).toBe(true);
});

test('holds the server back while the consumer does, without timing out', async () => {
  const origin = await serve(large);
  let received = 0;
  let sentWhileHeld = Infinity;
  const response = await resourceAt(origin.url, { timeout: 300 }).get(undefined, never);
  await response.read((chunk) => {
    received += chunk.length;
    if (received > chunk.length) return;
    return sleep(700).then(() => {
      sentWhileHeld = origin.sent;
    });
  });
  expect(received).toBe(large.length);
  expect(sentWhileHeld).toBeLessThan(large.length / 2);
});

test('a consumer may start reading another response', async () => {
  const origin = await serve(large.subarray(0, 4 * MiB));
  const resource = resourceAt(origin.url);
  const waiting = await resource.get(undefined, never);
  await sleep(100);
  let inner: Promise<Buffer> | undefined;
  let received = 0;
  await (await resource.get(undefined, never)).read((chunk) => {
    received += chunk.length;
    if (received > 2 * MiB) inner ??= bodyOf(waiting);
  });
  expect((await inner).length).toBe(4 * MiB);
});

test('no chunk follows a cancel inside the consumer, and the connection closes for good', async () => {
  const origin = await serve(large);
  const response = await resourceAt(origin.url).get(undefined, never);
  let received = 0;
  let late = 0;
  await response.read((chunk) => {
    if (received > MiB) late++;
    received += chunk.length;
    if (received > MiB) response.cancel();
  });
  await vi.waitUntil(() => origin.active === 0);
  await sleep(50);
  expect([late, origin.connections]).toEqual([0, 1]);
  expect(received).toBeLessThan(large.length);
});

test.each([
  ['throws', (error) => expect.fail(error.message)],
  ['rejects', (error) => Promise.reject(error)],
])('reading fails with what the consumer %s', async (_, fail) => {
  const origin = await serve(large);
  const response = await resourceAt(origin.url).get(undefined, never);
  await expect(response.read(() => fail(new Error('disk on fire')))).rejects.toThrow('disk on fire');
  await vi.waitUntil(() => origin.active === 0);
});

test.each([
  ['head', () => {}],
  ['body', (call) => call.file(large, { silentAfter: 64 * KiB })],
])('a wait for the %s ends by the signal, or by silence', async (_, answer) => {
  const origin = await serve(answer);
  const aborted = await failureOf(resourceAt(origin.url).get(undefined, AbortSignal.timeout(150)).then(bodyOf));
  expect(aborted).toMatchObject({ code: 'ABORTED', cause: { name: 'TimeoutError' } });
  const silent = await failureOf(fetchText(origin.url, { timeout: '150ms' }));
  expect(silent).toMatchObject({ ...TRANSIENT, message: expect.stringContaining('silent') });
  await vi.waitUntil(() => origin.active === 0);
});

test('time in which this process is blocked is not silence', async () => {
  const url = await serveRaw((socket) =>
    setImmediate(() => {
      socket.end(`${OK}\r\nfile`);
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 700);
    }),
  );
  expect(await fetchText(url, { timeout: 500 })).toBe('file');
});

test('a slow body is not a silent one', async () => {
  const origin = await serve((call) => call.file(bytes(30), { chunk: 1, rate: 25 }));
  expect(await fetchBytes(resourceAt(origin.url, { timeout: 600 }))).toEqual(bytes(30));
});

test.each([
  ['a stated length', `${OK}Content-Length: 9\r\n\r\nhalf`, 'end'],
  ['a stated length, on a closing connection', `${OK}Connection: close\r\nContent-Length: 9\r\n\r\nhalf`, 'end'],
  ['chunks', `${OK}Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n`, 'end'],
  [
    'chunks, on a closing connection',
    `${OK}Connection: close\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n`,
    'end',
  ],
  ['no length, by a reset', `${OK}\r\nhalf`, 'resetAndDestroy'],
])('a body with %s that is cut short gives its bytes, then fails', async (_, answer, cut) => {
  const url = await serveRaw((socket) => socket.write(answer, () => setTimeout(() => socket[cut](), 100)));
  const response = await resourceAt(url).get(undefined, never);
  await sleep(200);
  let text = '';
  const reading = response.read((chunk) => {
    text += chunk;
  });
  expect(await failureOf(reading)).toMatchObject(TRANSIENT);
  expect(text).toBe('half');
});

test.each(['end', 'resetAndDestroy'])('a whole body is a clean end though the socket then does %s', async (cut) => {
  const url = await serveRaw(async (socket) => {
    socket.write(`${OK}Content-Length: 4\r\n\r\n`);
    await sleep(30);
    socket.write('full', () => setTimeout(() => socket[cut](), 30));
  });
  let text = '';
  await (await resourceAt(url).get(undefined, never)).read((chunk) => {
    text += chunk;
    return sleep(150);
  });
  expect(text).toBe('full');
});

test('a refused connection names the host and keeps the cause', async () => {
  const host = `127.0.0.1:${await closedPort()}`;
  expect(await failureOf(fetchText(`http://${host}/`))).toMatchObject({
    ...TRANSIENT,
    message: `Cannot connect to ${host}: the connection was refused.`,
    cause: { code: 'ECONNREFUSED' },
  });
});

test.each([
  ['another protocol', 'SSH-2.0-hush\r\n'],
  ['two lengths', `${OK}Content-Length: 4\r\nContent-Length: 5\r\nSet-Cookie: id=hush\r\n\r\nfull`],
  ['endless headers', `${OK}${'X-Pad: hush\r\n'.repeat(50_000)}`],
])('an answer with %s is a bad response, and is not quoted', async (_, answer) => {
  const error = await failureOf(fetchText(await serveRaw((socket) => socket.write(answer))));
  expect(error).toMatchObject({ code: 'BAD_RESPONSE', transient: false });
  expect(inspect(error)).not.toContain('hush');
});
