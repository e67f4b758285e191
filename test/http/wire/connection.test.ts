import { constants } from 'node:http2';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { bodyOf, failureOf, fetchBytes, fetchText, never, resourceAt } from '../../support/http.js';
import { bytes, MiB } from '../../support/origin.js';
import { serveTls } from '../../support/tls.js';

const file = bytes(6 * MiB);

test('speaks HTTP/2 only when asked to', async () => {
  const { url, cacert } = await serveTls((request, response) => response.end(request.httpVersion));
  expect([await fetchText(url, { cacert }), await fetchText(url, { cacert, http2: true })]).toEqual(['1.1', '2.0']);
});

test('HTTP/2 requests at once get a connection each, which later ones reuse', async () => {
  const { url, cacert, sockets } = await serveTls((_, response) => response.end(file));
  const resource = resourceAt(url, { cacert, http2: true });
  for (const _ of [1, 2]) {
    const responses = await Promise.all([1, 2, 3].map(() => resource.get(undefined, never)));
    await sleep(50);
    for (const response of responses) expect((await bodyOf(response)).equals(file)).toBe(true);
  }
  expect(sockets).toHaveLength(3);
});

test('HTTP/2 header bytes arrive as they do over HTTP/1.1', async () => {
  const name = Buffer.from('voilà').toString('latin1');
  const { url, cacert } = await serveTls((_, response) => response.writeHead(200, { 'x-name': name }).end());
  expect((await resourceAt(url, { cacert, http2: true }).get(undefined, never)).headers['x-name']).toBe(name);
});

test('cancelling an HTTP/2 response closes its connection', async () => {
  const { url, cacert, sockets } = await serveTls((_, response) => response.end(file));
  const response = await resourceAt(url, { cacert, http2: true }).get(undefined, never);
  await response.read(() => void response.cancel());
  await vi.waitUntil(() => sockets[0].destroyed);
  await sleep(50);
  expect(sockets).toHaveLength(1);
});

const cuts = {
  'its stream is reset': ({ stream }) => stream.destroy(new Error('reset')),
  'its stream is cancelled': ({ stream }) => stream.close(constants.NGHTTP2_CANCEL),
  'its session ends': ({ stream }) => stream.session.destroy(),
  'its socket closes': (_, socket) => socket.destroy(),
};

test.each(Object.keys(cuts))('an HTTP/2 body fails when %s midway', async (cut) => {
  const { url, cacert, sockets } = await serveTls((request, response) => {
    response
      .writeHead(200, { 'content-length': 9 })
      .write('half', () => setTimeout(() => cuts[cut](request, sockets[0]), 50));
  });
  const error = await failureOf(fetchBytes(resourceAt(url, { cacert, http2: true })));
  expect(error).toMatchObject({ code: 'NETWORK', transient: true, message: expect.stringContaining('broke') });
  expect(sockets).toHaveLength(1);
});

// Node reports a cancelled stream as one that ended, so only a stated length can show that cut.
test.each(['its stream is reset', 'its session ends', 'its socket closes'])(
  'an HTTP/2 body of no stated length fails when %s midway',
  async (cut) => {
    const { url, cacert, sockets } = await serveTls((request, response) => {
      response.write('half', () => setTimeout(() => cuts[cut](request, sockets[0]), 50));
    });
    const error = await failureOf(fetchBytes(resourceAt(url, { cacert, http2: true })));
    expect(error).toMatchObject({ code: 'NETWORK', transient: true });
  },
);

test('carries on when an HTTP/2 server retires an idle connection', async () => {
  const { url, cacert } = await serveTls(({ stream: { session } }, response) => {
    response.on('close', () => session.close()).end('file');
  });
  const resource = resourceAt(url, { cacert, http2: true });
  for (const wait of [0, 0, 50, 0]) {
    await sleep(wait);
    expect(String(await fetchBytes(resource))).toBe('file');
  }
});

test.each([0, 200])('a graceful GOAWAY lets the response end, for a reader that comes after %i ms', async (wait) => {
  const { url, cacert, sockets } = await serveTls(({ stream }, response) => {
    stream.session.goaway(constants.NGHTTP2_NO_ERROR, stream.id);
    response.end(file);
  });
  const resource = resourceAt(url, { cacert, http2: true });
  for (const _ of [1, 2]) {
    const response = await resource.get(undefined, never);
    await sleep(wait);
    expect((await bodyOf(response)).equals(file)).toBe(true);
  }
  expect(sockets).toHaveLength(2);
});

test('a request that a GOAWAY leaves out is sent again on a new connection', async () => {
  let calls = 0;
  const { url, cacert, sockets } = await serveTls(({ stream }, response) => {
    if (++calls === 2) stream.session.goaway(constants.NGHTTP2_NO_ERROR, 1);
    else response.end('file');
  });
  const resource = resourceAt(url, { cacert, http2: true });
  for (const _ of [1, 2]) expect(String(await fetchBytes(resource))).toBe('file');
  expect(sockets).toHaveLength(2);
});

test('a GOAWAY with an error fails the response', async () => {
  const { url, cacert } = await serveTls(({ stream }, response) => {
    response.write('half', () => stream.session.goaway(constants.NGHTTP2_INTERNAL_ERROR, stream.id));
  });
  const error = await failureOf(fetchBytes(resourceAt(url, { cacert, http2: true })));
  expect(error).toMatchObject({ code: 'NETWORK', transient: true });
});
