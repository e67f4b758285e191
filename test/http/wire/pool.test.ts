import { createServer } from 'node:http';
import { expect, test, vi } from 'vitest';
import { clientWith, failureOf, fetchBytes, listen, resourceAt } from '../../support/http.js';
import { serve } from '../../support/origin.js';

const body = Buffer.from('the file');

test('opens a connection for each request at once, then reuses the last that was freed', async () => {
  const origin = await serve(body);
  const resource = resourceAt(origin.url);
  await Promise.all(Array.from({ length: 4 }, () => fetchBytes(resource)));
  for (let count = 0; count < 4; count++) await fetchBytes(resource);
  expect(origin.connections).toBe(4);
  expect(new Set(origin.calls.slice(4).map((call) => call.connection)).size).toBe(1);
});

test('opens a new connection when the server closes each one', async () => {
  const origin = await serve((call) => call.file(body, { headers: { connection: 'close' } }));
  const resource = resourceAt(origin.url);
  for (let count = 0; count < 3; count++) expect(await fetchBytes(resource)).toEqual(body);
  expect([origin.connections, origin.calls.length]).toEqual([3, 3]);
});

test('sends a request once more when a reused connection dies before answering', async () => {
  const origin = await serve((call) => ([1, 3].includes(call.number) ? call.file(body) : call.response.destroy()));
  const resource = resourceAt(origin.url);
  await fetchBytes(resource);
  expect(await fetchBytes(resource)).toEqual(body);
  expect(await failureOf(fetchBytes(resource))).toMatchObject({ code: 'NETWORK', transient: true });
  expect(origin.calls.map((call) => call.connection)).toEqual([1, 1, 2, 2, 3]);
});

test('does not send a request again after silence', async () => {
  const origin = await serve((call) => call.number === 1 && call.file(body));
  const resource = resourceAt(origin.url, { timeout: 500 });
  await fetchBytes(resource);
  await failureOf(fetchBytes(resource));
  expect(origin.calls).toHaveLength(2);
});

test('keeps at most 64 idle connections over all origins', async () => {
  const client = clientWith();
  let open = 0;
  for (let count = 0; count < 80; count++) {
    const server = createServer({ keepAliveTimeout: 60_000 }, (_, response) => response.end());
    server.on('connection', (socket) => {
      open++;
      socket.on('close', () => open--);
    });
    await fetchBytes(resourceAt(`http://127.0.0.1:${await listen(server)}/`, {}, client));
  }
  await vi.waitFor(() => expect(open).toBe(64));
});
