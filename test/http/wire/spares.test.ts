import { constants } from 'node:crypto';
import { expect, test, vi } from 'vitest';
import { all, job, paths, statuses } from '../../batch/job.js';
import { fetchText, resourceAt } from '../../support/http.js';
import { authority, serveTls } from '../../support/tls.js';

const PATIENTLY = { timeout: 10_000 };

/** A server whose handshakes take `delay` milliseconds. `refuses` is asked about each, by its number. */
function serveFar(delay: number, handler, refuses = (_: number) => false) {
  let handshakes = 0;
  const SNICallback = (_, done) => setTimeout(done, delay, refuses(++handshakes) ? new Error('Too many') : null);
  // A handshake that resumes a session would not pass the callback.
  return serveTls(handler, authority(), { SNICallback, secureOptions: constants.SSL_OP_NO_TICKET });
}

test('a long list opens its connections before the first answer, and uses them', async () => {
  let answer: () => void;
  const mayAnswer = new Promise<void>((resolve) => {
    answer = resolve;
  });
  const handler = vi.fn((_, response) => mayAnswer.then(() => response.end('file')));
  const { url, cacert, sockets } = await serveFar(600, handler);
  const { start } = await job();
  const urls = paths(40).map((path) => new URL(path, url).href);
  const outcomes = all(start(urls, { cacert, connections: 6, pace: 0.1 }));
  await vi.waitFor(() => expect(sockets).toHaveLength(6), PATIENTLY);
  expect(handler).toHaveBeenCalledTimes(2);
  answer();
  expect(statuses(await outcomes)).toEqual(new Array(40).fill('downloaded'));
  expect(sockets).toHaveLength(6);
});

test.each([
  ['a short list', 8, {}],
  ['a fixed number of files', 40, { jobs: 2 }],
])('%s opens none ahead', async (_, count, options) => {
  let before: number;
  const { url, cacert, sockets } = await serveFar(50, (_, response) => {
    setTimeout(
      () => {
        before ??= sockets.length;
        response.end('file');
      },
      before ? 0 : 300,
    );
  });
  const urls = paths(count).map((path) => new URL(path, url).href);
  await all((await job()).start(urls, { cacert, pace: 0.1, ...options }));
  expect(before).toBeLessThanOrEqual(2);
});

test('closes the spares that no request has taken, and keeps the connection that was used', async () => {
  const { url, cacert, sockets } = await serveFar(200, (_, response) => response.end('file'));
  await fetchText(url, { cacert, connectionsAhead: () => 4 });
  await vi.waitFor(
    () => expect(sockets.map(({ destroyed }) => destroyed)).toEqual([false, true, true, true]),
    PATIENTLY,
  );
});

test('a request whose spare is refused opens a connection of its own', async () => {
  const refuses = vi.fn((number: number) => number === 2);
  const { url, cacert } = await serveFar(
    50,
    (_, response) => response.writeHead(200, { connection: 'close' }).end('file'),
    refuses,
  );
  const ahead = [2];
  const resource = resourceAt(url, { cacert, connectionsAhead: () => ahead.pop() ?? 0 });
  const signal = new AbortController().signal;
  const first = await resource.get(undefined, signal);
  const second = await resource.get(undefined, signal);
  expect([first.status, second.status]).toEqual([200, 200]);
  expect(refuses).toHaveBeenCalledTimes(3);
});
