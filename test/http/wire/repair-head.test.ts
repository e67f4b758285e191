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
])('reads a head with %s', async (_, rest, headers) => {
  const url = await serveRaw((socket) => socket.write(`HTTP/1.1 200 OK\r\n${rest}`));
  const response = await resourceAt(url).get(undefined, never);
  expect(response.headers).toEqual(headers);
  expect(String(await bodyOf(response))).toBe('file');
});

test('leaves alone a body that looks like a head', async () => {
  const file = 'HTTP/1.1 200 OK\nA : b\n\n';
  const url = await serveRaw((socket) => {
    socket.write(`HTTP/1.1 200 OK\r\nContent-Length: ${file.length}\r\n\r\n`);
    setTimeout(() => socket.write(file), 30);
  });
  expect(String(await bodyOf(await resourceAt(url).get(undefined, never)))).toBe(file);
});
