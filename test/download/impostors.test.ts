import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { directLinkHint } from '../../src/download/content/direct-link.js';
import { expectBytes, readToFailure, rig } from '../support/downloads.js';
import { bytes, hashOf, KiB, serve } from '../support/origin.js';
import { BODY, gatedServer, HALF, saver } from '../support/saving.js';
import { BARE, body } from './quirks.js';

const PAGE = Buffer.from('<!DOCTYPE html><html><head><title>Sign in &amp; go</title></head><body></body></html>');
const POINTER = Buffer.from(`version https://git-lfs.github.com/spec/v1\noid sha256:${hashOf('')}\nsize 12345\n`);
const CHUNKED = { range: null, headers: { ...BARE, 'content-length': undefined } };

describe.each([
  ['a page', PAGE, {}],
  ['a page of no stated length', PAGE, CHUNKED],
  ['a page that comes byte by byte', PAGE, { chunk: 1, rate: 2000 }],
  ['a long page', Buffer.concat([PAGE, Buffer.alloc(900 * KiB, 'x')]), {}],
  ['a page after a mark and a comment', Buffer.from(`\ufeff\r\n<?xml version="1.0"?><!--\nx-->${PAGE}`), {}],
  ['a page in UTF-16', Buffer.from(`\ufeff${PAGE}`, 'utf16le'), {}],
  ['a gzipped page', gzipSync(PAGE), { headers: { 'content-encoding': 'gzip' } }],
])('%s, whatever its label', (_, page, quirks) => {
  test('is not saved as an archive, and its title is shown', async () => {
    const origin = await serve((call) => call.file(page, quirks));
    const { fails, dir, kinds } = rig();
    const error = await fails(origin.url, { output: 'model.zip' });
    expect(error).toMatchObject({
      code: 'BAD_RESPONSE',
      transient: false,
      hint: expect.stringMatching(/--any-content/),
    });
    expect(error.message).toMatch(/sent a web page \("Sign in & go"\) instead of model.zip/);
    expect([readdirSync(dir), kinds()]).toEqual([[], []]);
  });

  test('gives a reader no byte', async () => {
    const origin = await serve((call) => call.file(page, quirks));
    const { error, received } = await readToFailure(rig().engine.stream(origin.url));
    expect([error.code, received.length]).toEqual(['BAD_RESPONSE', 0]);
  });
});

test.each(['a.tar.gz', 'A.SAFETENSORS', 'a.csv', 'a.jpg', 'a.7z.001', 'a.tfrecord-00001-of-00010', 'a.xls', 'a.py'])(
  '%s promises something other than a page or a pointer',
  async (output) => {
    expect((await rig().fails((await serve(PAGE)).url, { output })).message).toMatch(/web page/);
    expect((await rig().fails((await serve(POINTER)).url, { output })).message).toMatch(/Git LFS pointer/);
  },
);

test.each(['a.html', 'a', 'a.txt', 'a.php', 'example.com', '2401.12345', 'a.xml'])(
  '%s may be a page',
  async (output) => {
    await rig().saves((await serve(PAGE)).url, PAGE, { output });
  },
);

test.each([
  ['a.zip', body],
  ['a.svg', Buffer.from('<?xml version="1.0"?><!DOCTYPE svg><svg><title>Logo</title></svg>')],
  ['a.xls', Buffer.from('<html><body><table><tr><td>1</td></tr></table></body></html>')],
  ['a.csv', Buffer.from('name,markup\na,<html>\n')],
])('a real %s that is labelled as a page is saved', async (output, file) => {
  const origin = await serve((call) => call.file(file, { headers: { 'content-type': 'text/html' } }));
  await rig().saves(origin.url, file, { output });
});

test("anyContent or the user's checksum overrules the check, and the server's does not", async () => {
  const origin = await serve((call) => call.file(PAGE, { headers: { 'x-checksum-sha256': hashOf(PAGE) } }));
  await rig().saves(origin.url, PAGE, { anyContent: true });
  await rig().saves(origin.url, PAGE, { checksum: hashOf(PAGE) });
  expect(await rig().fails(origin.url)).toMatchObject({ code: 'BAD_RESPONSE' });
});

test('a page that fails the checksum is called a page, and is not kept', async () => {
  const { fails, dir } = rig();
  expect((await fails((await serve(PAGE)).url, { checksum: hashOf(body) })).message).toMatch(/Sign in/);
  expect(readdirSync(dir)).toEqual([]);
});

test('a mirror takes over from a first URL that sends a page', async () => {
  const { saves, kinds } = rig();
  await saves((await serve(PAGE)).url, body, { mirrors: [(await serve(body)).url] });
  expect(kinds()).toEqual(['mirror-dropped']);
});

test("a title does not give away the link's secret", async () => {
  const origin = await serve(Buffer.from('<html><title>Bad token s3cr3t-value</title>'));
  expect((await rig().fails(`${origin.url}?token=s3cr3t-value`)).message).toContain('Bad token ***');
});

test.each([
  ['https://github.com/a/b/blob/main/m.zip?x=secret', 'page', 'https://github.com/a/b/raw/main/m.zip '],
  [
    'https://huggingface.co/datasets/a/b/blob/main/m.zip',
    'page',
    'https://huggingface.co/datasets/a/b/resolve/main/m.zip',
  ],
  ['https://git.example/a/b/-/blob/v1/m.zip', 'page', 'https://git.example/a/b/-/raw/v1/m.zip'],
  [
    'https://hub.example/a/b/blob/main/m.zip',
    'page',
    '/a/b/resolve/main/m.zip or https://hub.example/a/b/raw/main/m.zip',
  ],
  ['https://huggingface.co/a/b/raw/main/m.zip', 'lfs-pointer', 'https://huggingface.co/a/b/resolve/main/m.zip'],
  [
    'https://raw.githubusercontent.com/a/b/main/m.zip',
    'lfs-pointer',
    'https://media.githubusercontent.com/media/a/b/main/m.zip',
  ],
] as const)('the direct link follows from %s', (url, content, link) => {
  expect(directLinkHint(new URL(url), content)).toContain(link);
});

describe.each([
  [
    'a JSON note',
    '{"error":"quota exceeded"}',
    { range: null, headers: { ...BARE, 'content-type': 'application/json' } },
  ],
  ['a note that passes for the file', 'quota exceeded', { headers: { etag: '"two"' } }],
  ['an XML note of no stated length', '<Error><Message>quota exceeded</Message></Error>', CHUNKED],
  ['a page', '<html><title>quota exceeded</title></html>', CHUNKED],
])('%s', (_, text, quirks) => {
  const refusal = { code: 'BAD_RESPONSE', message: expect.stringContaining('quota exceeded') };
  const note = Buffer.from(text);

  test('costs a resume no progress', async () => {
    const [server, to] = [await gatedServer(), saver()];
    await to.stopHalf(server);
    Object.assign(server, { body: note, quirks });
    expect(await to.fails(server)).toMatchObject(refusal);
    Object.assign(server, { body: BODY, quirks: {} });
    expect(await to.download(server)).toMatchObject({ resumedBytes: HALF });
  });

  test('costs a running download no progress', async () => {
    const origin = await serve((call) =>
      call.number === 1 ? call.file(body, { resetAfter: 512 * KiB }) : call.file(note, quirks),
    );
    const error = await rig({ connections: 1 }).fails(origin.url, { retries: 2 });
    expect(error).toMatchObject({
      code: 'BAD_RESPONSE',
      hint: expect.stringContaining('512 KiB already downloaded is kept'),
    });
  });

  test('replaces a good file only with anyContent', async () => {
    const { fails, saves, dir } = rig();
    const { url } = await serve((call) => call.file(note, quirks));
    writeFileSync(join(dir, 'data'), body);
    expect(await fails(url, { output: 'data', ifExists: 'update' })).toMatchObject(refusal);
    expectBytes(readFileSync(join(dir, 'data')), body);
    await saves(url, note, { output: 'data', ifExists: 'update', anyContent: true });
  });
});

test.each([
  ['nothing', (call) => call.answer(204, {}, '')],
  ['a line of text', (call) => call.answer(200, {}, 'Download quota exceeded')],
])('a table is not updated to %s', async (_, handler) => {
  const { fails, dir } = rig();
  writeFileSync(join(dir, 'data.bin'), 'a,b\n'.repeat(99_999));
  expect(await fails((await serve(handler)).url, { ifExists: 'update' })).toMatchObject({ code: 'BAD_RESPONSE' });
});

test('a long page with the right checksum updates a file of text', async () => {
  const page = Buffer.concat([PAGE, Buffer.alloc(400 * KiB, 'x')]);
  const { saves, dir } = rig();
  writeFileSync(join(dir, 'a.html'), 'text');
  await saves((await serve(page)).url, page, { output: 'a.html', ifExists: 'update', checksum: hashOf(page) });
});

test('a page that was saved as the file earlier is not kept as it', async () => {
  const { url } = await serve(PAGE);
  const { saves, fails } = rig();
  await saves(url, PAGE, { anyContent: true });
  expect((await fails(url)).message).toMatch(/web page/);
});

test('a mirror takes over a resume from a first URL that now sends a page', async () => {
  const [server, to] = [await gatedServer(), saver()];
  await to.stopHalf(server);
  server.body = PAGE;
  expect(await to.download(server, { mirrors: [(await serve(BODY)).url] })).toMatchObject({ resumedBytes: HALF });
});

test.each([
  ['a note under its label', (call) => call.file(Buffer.from('{"error":"quota"}'), { headers: { etag: '"two"' } }), {}],
  ['a page for a sample', (call) => call.answer(200), BARE],
  ['a long wait for a sample', (call) => call.answer(429, { 'retry-after': 3600 }), BARE],
])('a resume keeps its progress when its first answer is followed by %s', async (_, refuse, headers) => {
  let refusesFrom = Infinity;
  const origin = await serve((call) =>
    call.number >= refusesFrom
      ? refuse(call)
      : call.file(body, { headers, silentAfter: call.number === 1 ? 512 * KiB : Infinity }),
  );
  const { interrupt, fails, dir } = rig({ connections: 1, pace: 5 });
  await interrupt(origin.url, 512 * KiB);
  refusesFrom = origin.calls.length + 2;
  await fails(origin.url, { retries: 1 });
  refusesFrom = Infinity;
  expect((await rig().saves(origin.url, body, { dir })).resumedBytes).toBe(512 * KiB);
});

test('a note to a second request does not beat the first, for which the file is being made', async () => {
  const origin = await serve((call) => {
    if (call.number === 2) call.answer(200, { 'content-type': 'application/json' }, '{"error":"already running"}');
    if (call.number === 2) setTimeout(() => origin.calls[0].file(body, { range: null }), 100);
  });
  await rig({ pace: 5 }).saves(origin.url, body);
});

test('a file is updated by a much shorter one of its kind', async () => {
  const { saves, dir } = rig();
  for (const [old, next] of [
    [body, bytes(100)],
    [Buffer.from('a,b\n'.repeat(9999)), Buffer.from('a,b\n')],
  ]) {
    writeFileSync(join(dir, 'data.bin'), old);
    await saves((await serve(next)).url, next, { ifExists: 'update' });
  }
});

test('says when a body has arrived gzipped under a plain name', async () => {
  const packed = gzipSync(body);
  const { url } = await serve((call) => call.file(packed, { headers: { 'content-encoding': 'gzip' } }));
  const { saves, fails, notices } = rig();
  await saves(url, packed, { output: 'a.tar.gz' });
  await saves(url, packed, { output: 'a.csv' });
  expect(notices).toMatchObject([{ kind: 'warning', message: expect.stringContaining('gunzip') }]);
  expect((await fails(url, { checksum: hashOf(body) })).hint).toContain('gunzip');
});
