import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { bodyOf, failureOf, fetchText, never, resourceAt, serveRaw } from '../support/http.js';
import { serve } from '../support/origin.js';

test.each([301, 302, 303, 307, 308])('follows a %i with the same range, on the same connection', async (status) => {
  const origin = await serve((call) =>
    call.path === '/data.bin'
      ? call.answer(status, { location: 'moved', 'x-note': 'a' })
      : call.file(Buffer.from('abcd')),
  );
  const response = await resourceAt(origin.url).get({ start: 1, end: 3 }, never);
  expect(String(await bodyOf(response))).toBe('bc');
  expect(response.url.href).toBe(`${origin.base}/moved`);
  expect(response.redirects).toMatchObject([{ 'x-note': 'a' }]);
  expect(origin.connections).toBe(1);
});

test('a redirect without a Location is the final answer', async () => {
  const origin = await serve((call) => call.answer(302));
  expect((await resourceAt(origin.url).get(undefined, never)).status).toBe(302);
});

test.each([
  ['escapes', '/a%2fb%7E?sig=x%2By%3d&e=%zz+1', '/a%2fb%7E?sig=x%2By%3d&e=%zz+1'],
  ['apostrophes', "/f?name=UTF-8''a%27b", "/f?name=UTF-8''a%27b"],
  ['raw UTF-8', Buffer.from('/voilà').toString('latin1'), '/voil%C3%A0'],
  ['raw Latin-1', '/caf\xe9', '/caf%E9'],
  ['spaces and a fragment', '/a b?c d#part', '/a%20b?c%20d'],
])('requests a Location with %s as the server meant it', async (_, location, expected) => {
  const url = await serveRaw((socket, request) => {
    const path = request.split(' ')[1];
    if (path === '/')
      socket.write(`HTTP/1.1 302 Found\r\nLocation: ${location}\r\nContent-Length: 0\r\n\r\n`, 'latin1');
    else socket.end(`HTTP/1.1 200 OK\r\n\r\n${path}`);
  });
  expect(await fetchText(url)).toBe(expected);
});

test('gives up on a loop after twenty redirects', async () => {
  const origin = await serve((call) => call.answer(302, { location: `/${call.number}` }));
  expect(await failureOf(fetchText(origin.url))).toMatchObject({ code: 'BAD_RESPONSE', transient: false });
  expect(origin.calls).toHaveLength(21);
});

test.each(['file:///data?key=hush', 'ftp://me:hush@127.0.0.1/', 'http://[?key=hush'])(
  'refuses to be sent to %s',
  async (location) => {
    const origin = await serve((call) => call.answer(302, { location }));
    const error = await failureOf(fetchText(origin.url));
    expect(error.code).toBe('BAD_RESPONSE');
    expect(inspect(error)).not.toContain('hush');
  },
);
