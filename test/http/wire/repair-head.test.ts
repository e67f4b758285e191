import { expect, test } from 'vitest';
import { bodyOf, never, resourceAt, serveRaw } from '../../support/http.js';

test.each([
  ['a repeated length', 'Content-Length: 4\r\ncontent-length: 4\r\n\r\nfile', { 'content-length': '4' }],
  ['a listed length', 'Content-Length: 4, 4\r\n\r\nfile', { 'content-length': '4' }],
  [
    'a length beside chunks',
    'Content-Length: 99\r\nTransfer-Encoding: chunked\r\n\r\n4\r\nfile\r\n0\r\n\r\n',
    { 'transfer-encoding': 'chunked' },
  ],
  ['bare line feeds', 'A: b\nContent-Length: 4\n\nfile', { a: 'b', 'content-length': '4' }],
  [
    'folded and junk lines',
    'A: b\r\n c\r\nno colon\r\nContent-Length : 4\r\n\r\nfile',
    { a: 'b c', 'content-length': '4' },
  ],
  ['control characters', 'A: b\x1b[0m\x7fc\r\nContent-Length: 4\r\n\r\nfile', { a: 'b [0m c', 'content-length': '4' }],
  ['an identity encoding', 'Transfer-Encoding: identity\r\nContent-Length: 4\r\n\r\nfile', { 'content-length': '4' }],
])('reads a head with %s', async (_, rest, headers) => {
  const url = await serveRaw((socket) => socket.write(`HTTP/1.1 200 OK\r\n${rest}`));
  const response = await resourceAt(url).get(undefined, never);
  expect(response.headers).toEqual(headers);
  expect(String(await bodyOf(response))).toBe('file');
});

test.each([
  ['comes line by line', ['HTTP/1.1 200 OK\n', 'no colon\n', 'Content-Length: 4\n', '\nfile']],
  ['follows a 100', ['HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 200 OK\nContent-Length: 4\n\nfile']],
  ['follows a 103 at once', ['HTTP/1.1 103 Early Hints\r\n\r\nHTTP/1.1 200 OK\nContent-Length: 4\n\nfile']],
])('mends a head that %s', async (_, parts) => {
  const url = await serveRaw((socket) => {
    for (const [index, part] of parts.entries()) setTimeout(() => socket.write(part), 20 * index);
  });
  expect(String(await bodyOf(await resourceAt(url).get(undefined, never)))).toBe('file');
});

test('leaves alone a body that looks like a head', async () => {
  const file = 'HTTP/1.1 200 OK\nA : b\n\n';
  const url = await serveRaw((socket) => {
    socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${file.length}\r\n\r\n`);
    setTimeout(() => socket.write(file), 30);
  });
  expect(String(await bodyOf(await resourceAt(url).get(undefined, never)))).toBe(file);
});

test('keeps a head that came with its body, though other sockets have been read since', async () => {
  const urlOf = (tag: string) =>
    serveRaw((socket) => socket.write(`HTTP/1.1 200 OK\r\nETag: "${tag}"\r\nContent-Length: 3\r\n\r\n${tag}`));
  const first = await resourceAt(await urlOf('one')).get(undefined, never);
  await bodyOf(await resourceAt(await urlOf('two')).get(undefined, never));
  expect([first.headers.etag, String(await bodyOf(first))]).toEqual(['"one"', 'one']);
});
