import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { verifyFolder } from '../../src/batch/upkeep/verify.js';
import { bytes, hashOf, KiB } from '../support/origin.js';
import { tarOf, zipOf } from '../unpack/packing.js';
import { asTree, treeOf } from '../unpack/unpacker.js';
import { all, job, notFound, statuses } from './job.js';

const extract = true;

async function serving(files: Record<string, Buffer>) {
  const made = await job();
  for (const [path, body] of Object.entries(files))
    made.answers[path] = (call) => call.file(body, { headers: { etag: `"${hashOf(body)}"` } });
  return { ...made, urls: Object.keys(files), tree: () => treeOf(made.dir) };
}

test('unpacks the archives of a list, saves the rest as usual, and asks for nothing the next time', async () => {
  const workbook = zipOf({ 'xl/workbook.xml': 'x'.repeat(999) });
  const { run, urls, tree, asked, dir } = await serving({
    '/one.tar.gz': gzipSync(tarOf({ a: '1' })),
    '/two.zip': zipOf({ a: '2' }),
    '/rows.csv.gz': gzipSync('1,2'),
    '/nameless': tarOf({ a: '3' }),
    '/README': Buffer.from('text'),
    '/book.xlsx': workbook,
  });
  expect(statuses(await run(urls, { extract }))).toEqual(Array(6).fill('downloaded'));
  const unpacked = { 'one/a': '1', 'two/a': '2', 'rows.csv': '1,2', 'nameless/a': '3' };
  expect(tree()).toEqual(asTree({ ...unpacked, README: 'text', 'book.xlsx': workbook }));
  asked();
  expect([statuses(await run(urls, { extract })), asked()]).toEqual([Array(6).fill('kept'), []]);
  expect(await all(verifyFolder(dir))).toMatchObject(Array(6).fill({ state: 'ok' }));
});

test('two archives that want one folder each get their own, and keep it', async () => {
  const { run, urls, tree } = await serving({ '/data.tar': tarOf({ a: 'tar' }), '/data.zip': zipOf({ a: 'zip' }) });
  await run(urls, { extract });
  const first = tree();
  expect(Object.values(first).sort()).toEqual(['tar', 'zip']);
  expect([statuses(await run(urls.reverse(), { extract })), tree()]).toEqual([['kept', 'kept'], first]);
});

test('a bad archive fails alone', async () => {
  const { run, urls, dir } = await serving({ '/bad.tar': tarOf({ '../x': 'x' }), '/good.tar': tarOf({ a: 'a' }) });
  expect(statuses(await run(urls, { extract }))).toEqual(['BAD_ARCHIVE', 'downloaded']);
  expect(['x', 'bad', 'good/a'].map((path) => existsSync(join(dir, path)))).toEqual([false, false, true]);
});

test('unpacks what an earlier batch has saved without fetching it, and leaves that there', async () => {
  const body = tarOf({ a: 'a' });
  const { run, urls, tree, asked } = await serving({ '/data.tar': body });
  await run(urls);
  asked();
  await run(urls, { extract });
  expect([tree(), asked()]).toEqual([asTree({ 'data.tar': body, 'data/a': 'a' }), []]);
});

test('an update replaces the folder of an archive that has changed', async () => {
  const { run, urls, tree, answers } = await serving({ '/data.tar': tarOf({ a: 'a' }) });
  await run(urls, { extract });
  expect(statuses(await run(urls, { extract, ifExists: 'update' }))).toEqual(['kept']);
  answers['/data.tar'] = (call) => call.file(tarOf({ b: 'b' }));
  await run(urls, { extract, ifExists: 'update' });
  expect(tree()).toEqual({ 'data/b': 'b' });
});

test("a dry run lists a ZIP's members and writes nothing", async () => {
  const { run, urls, dir } = await serving({ '/data.zip': zipOf({ 'val/a': 'abc', 'train/b': 'b' }) });
  const outcomes = await run(urls, { extract: { members: 'val' }, dryRun: true });
  expect(outcomes).toMatchObject([
    { status: 'planned', path: join(dir, 'data'), members: [{ path: 'val/a', size: 3 }] },
  ]);
  expect(existsSync(dir)).toBe(false);
});

describe('a split set', () => {
  const FILES = { a: bytes(300 * KiB), b: 'b' };
  const TREE = asTree({ 'data/a': FILES.a, 'data/b': 'b' });
  const TGZ = gzipSync(tarOf(FILES));
  const split = (stem: string, counters: string[], body = TGZ) => {
    const size = Math.ceil(body.length / counters.length);
    return serving(Object.fromEntries(counters.map((c, at) => [stem + c, body.subarray(at * size, (at + 1) * size)])));
  };

  test.for([
    ['/data.tar.gz.part', ['aa', 'ab', 'ac'], TGZ, true],
    ['/data.tar.gz.part', ['aa', 'ab', 'ac'], TGZ, false],
    ['/data.tgz.', ['00', '01', '02'], TGZ, true],
    ['/data.zip.', ['001', '002', '003'], zipOf(FILES), true],
  ] as const)('%s%j is one archive, in any order', async ([stem, counters, body, storeArchive]) => {
    const { run, urls, tree, asked, dir } = await split(stem, [...counters], body);
    const options = { extract: { storeArchive } };
    const done = { status: 'downloaded', path: join(dir, 'data'), extracted: { files: 2, parts: 3 } };
    expect(await run(urls.toReversed(), options)).toMatchObject([done, done, done]);
    expect([tree(), asked()]).toEqual([TREE, urls]);
    expect([statuses(await run(urls, options)), asked()]).toEqual([Array(3).fill('kept'), []]);
    expect(await all(verifyFolder(dir))).toMatchObject([{ state: 'ok', path: 'data' }]);
  });

  test.for([
    [0, /lacks its part data.tar.gz.partaa/],
    [1, /lacks its part data.tar.gz.partab/],
    [2, /data.tar.gz.partac may be missing/],
  ] as const)('names part %i when it is missing, and finishes when it is added', async ([missing, cause]) => {
    const { run, urls, tree, asked, dir } = await split('/data.tar.gz.part', ['aa', 'ab', 'ac']);
    const error = { code: 'BAD_ARCHIVE', message: expect.stringMatching(cause) };
    expect(await run(urls.toSpliced(missing, 1), { extract })).toMatchObject([{ error }, { error }]);
    expect(existsSync(join(dir, 'data'))).toBe(false);
    await run(urls, { extract });
    expect([tree(), asked()]).toEqual([TREE, urls]);
  });

  test('names a part that the server lacks, or whose checksum is wrong', async () => {
    const { run, urls, answers, dir } = await split('/data.tgz.', ['00', '01']);
    const [wrong] = await run([urls[0], { url: urls[1], checksum: hashOf('other') }], { extract });
    expect(wrong.error).toMatchObject({ code: 'CHECKSUM_MISMATCH', message: expect.stringContaining('data.tgz.01') });
    answers[urls[1]] = notFound;
    const [absent] = await run(urls, { extract });
    expect(absent.error).toMatchObject({ status: 404, message: expect.stringContaining('data.tgz.01') });
    expect(existsSync(join(dir, 'data'))).toBe(false);
  });

  test('keeps its parts when told to, and those that were there before', async () => {
    const { run, urls, tree, dir } = await split('/data.tgz.', ['00', '01']);
    await run([urls[0]]);
    await run(urls, { extract });
    expect(Object.keys(tree())).toEqual(['data/a', 'data/b', 'data.tgz.00']);
    await run(urls, { extract: { keepArchive: true } });
    expect(existsSync(join(dir, 'data.tgz.01'))).toBe(true);
  });
});
