import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { expect, test } from 'vitest';
import { reset } from '../../../src/http/wire/reset.js';
import { failureOf, listen, never, resourceAt } from '../../support/http.js';
import { authority } from '../../support/tls.js';

const HALF = 'HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nhalf';

/** Answers one request and then falls silent. `ending` tells how the client hung up. */
async function stalling(scheme: string, answer: string) {
  const ca = authority();
  const server = scheme === 'https' ? createTlsServer(ca.issue().pem) : createServer();
  const ending = once(server, scheme === 'https' ? 'secureConnection' : 'connection').then(([socket]) =>
    once(
      socket.once('data', () => socket.write(answer)),
      'end',
    ).then(
      () => 'orderly',
      (error) => error.code,
    ),
  );
  return { url: `${scheme}://localhost:${await listen(server)}/`, cacert: ca.cacert, ending };
}

test.each(['http', 'https'])('a response over %s that is given up midway is reset', async (scheme) => {
  const { url, cacert, ending } = await stalling(scheme, HALF);
  const response = await resourceAt(url, { cacert }).get(undefined, never);
  await response.read(() => void response.cancel());
  expect(await ending).toBe('ECONNRESET');
});

test('a request that was never answered is closed in order', async () => {
  const { url, ending } = await stalling('http', '');
  expect(await failureOf(resourceAt(url, { timeout: 300 }).get(undefined, never))).toMatchObject({ code: 'NETWORK' });
  expect(await ending).toBe('orderly');
});

test('a socket that is already shutting down still closes', async () => {
  const socket = connect(await listen(createServer({ allowHalfOpen: true })), '127.0.0.1');
  await once(socket, 'connect');
  socket.end();
  await new Promise((resolve) => process.nextTick(resolve));
  reset(socket);
  expect(await once(socket, 'close')).toEqual([false]);
});
