import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { serveRaw } from '../support/http.js';
import { KiB, serve } from '../support/origin.js';
import { body } from './quirks.js';

async function savedName(path: string, disposition?: string | Buffer) {
  const header = disposition ? ['Content-Disposition: ', disposition, '\r\n'] : [];
  const reply = ['HTTP/1.1 200 OK\r\nContent-Length: 2\r\n', ...header, '\r\nhi'].map((part) => Buffer.from(part));
  const url = await serveRaw((socket) => socket.end(Buffer.concat(reply)));
  const { saves, dir } = rig();
  await saves(url + path, Buffer.from('hi'));
  return readdirSync(dir).join();
}

test.each([
  ['attachment; filename=plain.txt', 'plain.txt'],
  ['attachment; filename=two words.txt', 'two words.txt'],
  ['attachment;FileName = "a;b.txt" ;', 'a;b.txt'],
  ['filename="untyped.txt"', 'untyped.txt'],
  ['attachment; filename="ends in ="', 'ends in ='],
  ['inline; filename="unclosed.txt', 'unclosed.txt'],
  ['attachment; filename="naïve 日本.txt"', 'naïve 日本.txt'],
  [Buffer.from('attachment; filename="café.txt"', 'latin1'), 'café.txt'],
  ['attachment; filename="%E2%82%AC%20100%.txt"', '€ 100%.txt'],
  ["attachment; filename*=utf-8'en'%E2%82%AC.txt; filename=euro.txt", '€.txt'],
  ["attachment; filename*=ISO-8859-1''%A3.txt", '£.txt'],
  [`attachment; filename*="UTF-8''quoted%20name.txt"`, 'quoted name.txt'],
  ['attachment; filename="=?UTF-8?B?4oKsLnR4dA==?="', '€.txt'],
  ['attachment; filename=one.txt\r\nContent-Disposition: attachment; filename=two.txt', 'one.txt'],
  ['attachment; filename="/etc/passwd"', 'passwd'],
  ['attachment; filename="C:\\temp\\new.txt"', 'new.txt'],
  ["attachment; filename*=UTF-8''..%2F..%2Fup.txt", 'up.txt'],
  ['attachment; filename=".profile"', 'profile'],
  ['attachment; filename="nul.txt"', '_nul.txt'],
  ["attachment; filename*=UTF-8''a%1B%5B2J%0A.txt", 'a_[2J_.txt'],
  [`attachment; filename="${'é'.repeat(200)}.tar.gz"`, `${'é'.repeat(124)}.tar.gz`],
  ['attachment; filename=".."', 'url.bin'],
  ['attachment; filename=""', 'url.bin'],
  ['attachment', 'url.bin'],
])('Content-Disposition: %s', async (header, name) => {
  expect(await savedName('url.bin', header)).toBe(name);
});

test.each([
  ['a/r%C3%A9sum%C3%A9%201.pdf?sig=a/b#top', 'résumé 1.pdf'],
  ['a+b%zz.txt', 'a+b%zz.txt'],
  ['..%2F..%2Fup.txt', 'up.txt'],
  ['folder/', 'download'],
])('the URL /%s', async (path, name) => {
  expect(await savedName(path)).toBe(name);
});

test.each([
  ['/latest', '/tool-2.1.tar.gz', 'tool-2.1.tar.gz'],
  ['/get.php', '/tool.zip', 'tool.zip'],
  ['/model.bin', '/blobs/9f86d081', 'model.bin'],
])('a redirect from %s to %s', async (from, location, name) => {
  const origin = await serve((call) => (call.path === from ? call.answer(302, { location }) : call.file(body)));
  const { saves, dir } = rig();
  await saves(origin.base + from, body);
  expect(readdirSync(dir)).toEqual([name]);
});

test('resumes under a name that came from the server', async () => {
  const headers = { 'content-disposition': 'attachment; filename=report.bin' };
  let stalls = true;
  const origin = await serve((call) =>
    call.file(body, { headers, silentAfter: !stalls ? Infinity : call.number === 1 ? 512 * KiB : 0 }),
  );
  const { interrupt, saves, dir } = rig();
  await interrupt(`${origin.base}/get?id=7`, 512 * KiB);
  stalls = false;
  expect((await saves(`${origin.base}/get?id=7`, body)).resumedBytes).toBeGreaterThan(0);
  expect(readdirSync(dir)).toEqual(['report.bin']);
});
