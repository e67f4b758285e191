import { expect, test, vi } from 'vitest';
import { bodyOf, never, resourceAt } from '../../support/http.js';
import { serveTls } from '../../support/tls.js';

const PATIENTLY = { timeout: 10_000 };

async function prepared(count: number, lifetime: number) {
  const handler = vi.fn((_, response) => response.end('file'));
  const { url, cacert, sockets } = await serveTls(handler);
  const resource = resourceAt(url, { cacert });
  const response = await resource.get(undefined, never);
  await bodyOf(response);
  response.connection.prepare(count, lifetime);
  await vi.waitFor(() => expect(sockets).toHaveLength(count), PATIENTLY);
  return { resource, response, handler, sockets };
}

test('spares ask for nothing, are not opened twice, and carry the next requests', async () => {
  const { resource, response, handler, sockets } = await prepared(4, 60_000);
  expect(handler).toHaveBeenCalledTimes(1);
  response.connection.prepare(4, 60_000);
  await Promise.all([1, 2, 3, 4].map(async () => bodyOf(await resource.get(undefined, never))));
  expect(sockets).toHaveLength(4);
});

test('spares that no request takes are closed, and the connection that was used is kept', async () => {
  const { sockets } = await prepared(4, 1500);
  await vi.waitFor(
    () => expect(sockets.map(({ destroyed }) => destroyed)).toEqual([false, true, true, true]),
    PATIENTLY,
  );
});
