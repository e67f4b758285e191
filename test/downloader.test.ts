import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer, json } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import {
  createDownloader,
  download,
  downloadAll,
  downloadStream,
  listFiles,
  openRemote,
  RangefetchError,
  readList,
} from '../src/index.js';
import { expectBytes } from './support/downloads.js';
import { failureOf } from './support/http.js';
import { bytes, hashOf, KiB, MiB, serve } from './support/origin.js';
import { scratch } from './support/scratch.js';

const body = bytes(2 * MiB + 1);
const proxy = '';
const eventually = (read: () => unknown) => expect.poll(read, { interval: 10, timeout: 30_000 });

/** Sends the first half and then nothing, until it is told to go on. */
async function stalling() {
  let stalls = true;
  const origin = await serve((call) =>
    call.file(body, { silentAfter: !stalls ? Infinity : call.number === 1 ? MiB : 0 }),
  );
  return Object.assign(origin, { goOn: () => (stalls = false) });
}

test('download saves a file and describes it', async () => {
  const [origin, dir] = [await serve(body), scratch()];
  const result = await download(new URL(`${origin.url}?key=secret`), { dir, proxy, checksum: hashOf(body) });
  expect(result).toEqual({
    url: `${origin.url}?key=***`,
    path: join(dir, 'data.bin'),
    size: body.length,
    checksum: `sha256:${hashOf(body)}`,
    verified: true,
    verifiedBy: 'checksum',
    status: 'downloaded',
    resumedBytes: 0,
    seconds: expect.any(Number),
  });
  expectBytes(readFileSync(result.path), body);
});

test('progress goes through the phases and ends with every piece', async () => {
  const seen = [];
  const onProgress = (progress) => seen.push({ ...progress, map: progress.map(4) });
  await download((await serve(body)).url, { dir: scratch(), proxy, onProgress });
  expect([...new Set(seen.map(({ phase }) => phase))]).toEqual(['connecting', 'downloading', 'verifying', 'saving']);
  expect(seen[0]).toMatchObject({ bytes: 0, size: undefined, map: [0, 0, 0, 0] });
  expect(seen.at(-1)).toMatchObject({ bytes: body.length, size: body.length, map: [1, 1, 1, 1] });
});

test('aborting pauses, and calling again resumes', async () => {
  const [origin, dir, controller] = [await stalling(), scratch(), new AbortController()];
  const onProgress = (progress) => progress.bytes >= MiB && controller.abort('enough');
  const error = await failureOf(download(origin.url, { dir, proxy, onProgress, signal: controller.signal }));
  expect(error).toBeInstanceOf(RangefetchError);
  expect(error).toMatchObject({ code: 'ABORTED', cause: 'enough' });
  expect(existsSync(join(dir, 'data.bin'))).toBe(false);

  origin.goOn();
  expect(await download(origin.url, { dir, proxy, checksum: hashOf(body) })).toMatchObject({ resumedBytes: MiB });
});

test('a signal that is already aborted makes no request', async () => {
  const origin = await serve(body);
  const options = { dir: scratch(), proxy, signal: AbortSignal.abort() };
  await expect(download(origin.url, options)).rejects.toMatchObject({ code: 'ABORTED' });
  await expect(buffer(downloadStream(origin.url, options))).rejects.toMatchObject({ code: 'ABORTED' });
  expect(origin.calls).toEqual([]);
});

test.each(['onProgress', 'onDebug'])('an %s that throws fails the download with its error', async (name) => {
  const cause = new Error('mine');
  const callback = () => {
    throw cause;
  };
  const downloading = download((await serve(body)).url, { dir: scratch(), proxy, [name]: callback });
  await expect(downloading).rejects.toMatchObject({ code: 'UNEXPECTED', cause });
});

test.each([
  ['ftp', {}],
  ['http', { connections: 0 }],
  ['http', { window: 'wide' }],
  ['http', { mirrors: ['nonsense'] }],
])('bad input (%s, %j) is a rejection or a stream error, never a throw', async (scheme, options) => {
  const url = (await serve(body)).url.replace('http', scheme);
  await expect(download(url, { dir: scratch(), ...options })).rejects.toMatchObject({ code: 'INVALID_INPUT' });
  await expect(buffer(downloadStream(url, options))).rejects.toMatchObject({ code: 'INVALID_INPUT' });
});

test('downloadStream gives the bytes and a result', async () => {
  const stream = downloadStream((await serve(body)).url, { proxy });
  expectBytes(await buffer(stream), body);
  expect(await stream.result).toMatchObject({ size: body.length });
});

test('downloadAll yields an outcome for each entry', async () => {
  const origin = await serve((call) => (call.path === '/a' ? call.file(body) : call.answer(404)));
  const statuses = [];
  const urls = [`${origin.base}/a`, `${origin.base}/b`];
  for await (const { status } of downloadAll(urls, { dir: scratch(), proxy })) statuses.push(status);
  expect(statuses.sort()).toEqual(['downloaded', 'failed']);
});

test('a downloader shares its defaults and its connections', async () => {
  const [origin, dir] = [await serve(body.subarray(0, 10 * KiB)), scratch()];
  await using downloader = createDownloader({ dir, proxy, connections: 1, headers: { 'x-team': 'blue' } });
  const results = await Promise.all(['a', 'b', 'c'].map((name) => downloader.download(`${origin.base}/${name}`)));
  expect(results.map(({ path }) => path)).toEqual(['a', 'b', 'c'].map((name) => join(dir, name)));
  expect(origin.calls.map(({ request }) => request.headers['x-team'])).toEqual(['blue', 'blue', 'blue']);
  expect(origin.connections).toBe(1);
});

test('closing a downloader stops its downloads and refuses new ones', async () => {
  const origin = await stalling();
  const downloader = createDownloader({ dir: scratch(), proxy });
  const failure = failureOf(downloader.download(origin.url));
  await eventually(() => origin.sent).toBe(MiB);
  await downloader.close();
  expect(await failure).toMatchObject({ code: 'ABORTED' });
  await expect(downloader.download(origin.url)).rejects.toMatchObject({ code: 'ABORTED' });
  await eventually(() => origin.active).toBe(0);
});

test('a hash under a key such as sha256 is checked', async () => {
  const { url } = await serve(Buffer.from('text'));
  const options = (text: string) => ({ dir: scratch(), proxy: '', sha256: hashOf(text) });
  expect(await download(url, options('text'))).toMatchObject({ verified: true });
  await expect(download(url, options('other'))).rejects.toMatchObject({ code: 'CHECKSUM_MISMATCH' });
  await expect(downloadStream(url, options('other')).toArray()).rejects.toMatchObject({ code: 'CHECKSUM_MISMATCH' });
});

test('a small JSON is read into memory, and one over maxSize is not', async () => {
  const { url } = await serve(Buffer.from('{"layers":12}'));
  expect(await json(downloadStream(url, { proxy, maxSize: '1M' }))).toEqual({ layers: 12 });
  await expect(json(downloadStream(url, { proxy, maxSize: 5 }))).rejects.toMatchObject({ code: 'TOO_LARGE' });
});

const drain = (items) => Readable.from(items).toArray();

test.each(
  Object.entries({
    download,
    downloadAll: (url, options) => drain(downloadAll([url], options)),
    downloadStream: (url, options) => buffer(downloadStream(url, options)),
    listFiles: (url, options) => drain(listFiles(url, options)).catch(() => {}),
    openRemote: async (url, options) => (await openRemote(url, options)).close(),
    readList: (url, options) => drain(readList(Readable.from([url]), options)),
    createDownloader: (_, options) => createDownloader(options).close(),
  }),
)('%s warns once of an unknown option', async (_, call) => {
  const warnings = [];
  const onNotice = ({ kind, message }) => kind === 'warning' && warnings.push(message);
  await call((await serve(Buffer.from('text'))).url, {
    dir: scratch(),
    proxy,
    onNotice,
    max_size: 1,
    unset: undefined,
  });
  expect(warnings).toEqual(['The option "max_size" is unknown, and is ignored. Did you mean "maxSize"?']);
});

test("a downloader warns of a call's options that have no effect, and not of a hash's key", async () => {
  const [{ url }, notices] = [await serve(Buffer.from('text')), []];
  const shared = { dir: scratch(), proxy, onNotice: ({ message }) => notices.push(message) };
  await using downloader = createDownloader(shared);
  await drain(downloader.downloadAll([], { header: {} }));
  for (const output of ['a', 'b'])
    await downloader.download(url, { proxy, output, sha256: hashOf('text'), connections: 2 });
  expect(notices).toEqual([
    'The option "header" is unknown, and is ignored. Did you mean "headers"?',
    expect.stringMatching(/"connections" is ignored.*createDownloader/),
  ]);
});
