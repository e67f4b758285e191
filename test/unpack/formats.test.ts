import { lstatSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { verifyFolder } from '../../src/batch/upkeep/verify.js';
import { unpackedName } from '../../src/unpack/names.js';
import { all } from '../batch/job.js';
import { bytes, hashOf, KiB, MiB } from '../support/origin.js';
import { posixTest } from '../support/platform.js';
import { TIME, tarOf, zipOf } from './packing.js';
import { asTree, treeOf, unpacker } from './unpacker.js';

const FILES = { 'set/a.csv': '1,2\n', 'set/é 1/b.bin': bytes(MiB + 300 * KiB), 'set/empty': '' };
const TAR = tarOf(FILES);
const HALVES = Buffer.concat([gzipSync(TAR.subarray(0, 700)), gzipSync(TAR.subarray(700))]);
const JOINED = Buffer.concat(Object.entries(FILES).map(([name, body]) => tarOf([{ name, body }])));

test.for([
  ['a tar', 'data.tar', TAR],
  ['a tar.gz', 'data.tgz', gzipSync(TAR)],
  ['a ZIP', 'data.zip', zipOf(FILES)],
  ['a gzip of several streams', 'data.tar.gz', HALVES],
  ['a gzip with padding', 'data.tar.gz', Buffer.concat([HALVES, Buffer.alloc(9000)])],
  ['a tar.gz in another gzip', 'data.tar.gz', gzipSync(gzipSync(TAR))],
  ['tars that were joined', 'data.tar', JOINED],
  ['a ZIP with the name of a tar', 'data.tar.gz', zipOf(FILES)],
  ['a tar.gz without a suffix', 'data', gzipSync(TAR)],
] as const)('unpacks %s with one request, and leaves only the folder', async ([, name, body]) => {
  const at = await unpacker(name, body);
  const checksum = `sha256:${hashOf(body)}`;
  const extracted = { files: 3, size: MiB + 300 * KiB + 4 };
  const result = await at.unpack({ checksum });
  expect(result).toMatchObject({ path: at.path(), size: body.length, checksum, verified: true, extracted });
  expect([at.names(), at.tree()]).toEqual([['data'], asTree(FILES)]);
  expect(await all(verifyFolder(at.dir))).toMatchObject([{ state: 'ok' }]);
  expect(at.server.calls.filter(({ range }) => range?.start === 0)).toHaveLength(1);
});

test.for([
  ['data.tar', tarOf([])],
  ['data.zip', zipOf([])],
] as const)('an empty %s gives an empty folder', async ([name, body]) => {
  const at = await unpacker(name, body);
  await at.unpack();
  expect(at.tree()).toEqual({});
});

test('a lone compressed file becomes the file without its suffix', async () => {
  const at = await unpacker('rows.csv.gz', gzipSync('1,2\n'));
  expect(await at.unpack()).toMatchObject({ path: join(at.dir, 'rows.csv'), extracted: { files: 1, size: 4 } });
  expect(await at.unpack()).toMatchObject({ status: 'kept' });
  expect(treeOf(at.dir)).toEqual({ 'rows.csv': '1,2\n' });
});

test.for([
  ['tool-1.2.tar.zst', 'tool-1.2'],
  ['DATA.TBZ2', 'DATA'],
  ['rows.csv.xz', 'rows.csv'],
  ['...zip', '...zip'],
  ['x.partial.zip', 'x.partial.zip'],
  ['.rangefetch.tar', '.rangefetch.tar'],
])('%s is unpacked as %s', ([name, folder]) => expect(unpackedName(name)).toBe(folder));

posixTest.for([tarOf, zipOf])('keeps run bits, times and links, and drops set-id bits: %o', async (pack) => {
  const members = [
    { name: 'tool-1/bin/', mode: 0o755 },
    { name: 'tool-1/bin/run', body: '#!', mode: 0o6755 },
    { name: 'tool-1/doc/link', symlink: '../bin/run' },
    { name: 'tool-1/plain', body: 'p' },
  ];
  const at = await unpacker('tool-1.tgz', pack(members));
  await at.unpack({ output: 'data', extract: { stripComponents: 1 } });
  expect(at.tree()).toEqual({ 'bin/run': '#!', 'doc/link': '-> ../bin/run', plain: 'p' });
  expect(['bin/run', 'plain'].map((path) => statSync(at.path(path)).mode & 0o7100)).toEqual([0o100, 0]);
  expect(['bin', 'bin/run', 'doc/link'].map((path) => lstatSync(at.path(path)).mtimeMs)).toEqual([TIME, TIME, TIME]);
});

posixTest('keeps hard links, and says which devices it leaves out', async () => {
  const members = [
    { name: 'a', body: 'a' },
    { name: 'b', hardlink: 'a' },
    { name: 'null', type: '3' },
  ];
  const at = await unpacker('data.tar', tarOf(members));
  await at.unpack();
  expect([at.tree(), statSync(at.path('b')).nlink]).toEqual([{ a: 'a', b: 'a' }, 2]);
  expect(at.notices).toEqual(['Devices and pipes are not unpacked: "null".']);
});

test.for([tarOf, zipOf])('of two members with one name the later counts: %o', async (pack) => {
  const at = await unpacker('data.tar', pack(['first', 'second'].map((body) => ({ name: 'a', body }))));
  expect(await at.unpack()).toMatchObject({ extracted: { files: 1, size: 6 } });
  expect(at.tree()).toEqual({ a: 'second' });
});

test('says what stripping leaves without a name, and fails if that is all', async () => {
  const at = await unpacker('data.tar', tarOf({ README: 'r', 'set/a': 'a' }));
  await at.refuses(/leaves nothing.*"README"/, { extract: { stripComponents: 2 } }, 'INVALID_INPUT');
  await at.unpack({ extract: { stripComponents: 1 } });
  expect([at.tree(), at.notices.at(-1)]).toEqual([{ a: 'a' }, expect.stringMatching(/not unpacked: "README"/)]);
});

test.for([
  ['data.7z', Buffer.from('377abcaf271c0004', 'hex'), /7z format/],
  ['data.rar', Buffer.from('Rar!\x1a\x07\x01\x00'), /RAR format/],
  ['data.zip', zipOf([{ name: 'a', body: 'a', flags: 1 }]), /"a" needs a password/],
  ['data.zip', zipOf([{ name: 'a', body: 'a', method: 98 }]), /PPMd/],
  ['data.bin', bytes(40 * KiB), /no archive/],
] as const)('refuses %s by its kind, and keeps the file', async ([name, body, cause]) => {
  const at = await unpacker(name, body);
  expect((await at.refuses(cause)).hint).toContain(join(at.dir, name));
  expect([at.names(), hashOf(readFileSync(join(at.dir, name)))]).toEqual([[name], hashOf(body)]);
});

test('keeps the archive when told to, and unpacks one that is there without fetching it', async () => {
  const at = await unpacker('data.tar', TAR);
  const archive = join(at.dir, 'data.tar');
  expect(await at.unpack({ extract: { keepArchive: true } })).toMatchObject({ extracted: { archive } });
  at.server.calls.length = 0;
  await at.unpack({ output: 'again', checksum: hashOf(TAR) });
  expect([at.names(), at.server.calls]).toEqual([['again', 'data', 'data.tar'], []]);
  expect(treeOf(join(at.dir, 'again'))).toEqual(asTree(FILES));
});

test("leaves another file of the archive's name alone", async () => {
  const at = await unpacker('data.tar', TAR);
  writeFileSync(join(at.outside, 'data.tar'), 'mine');
  await at.unpack({ dir: at.outside });
  expect(treeOf(at.outside)).toMatchObject({ 'data.tar': 'mine', 'data/set/a.csv': '1,2\n' });
});

test('reports what has been unpacked while the archive is still arriving', async () => {
  const at = await unpacker('data.tar', TAR);
  at.server.holdFrom(MiB);
  const seen = [];
  const onProgress = ({ phase, extracted }) => {
    if (extracted?.files > 0 && seen.push({ phase, files: extracted.files }) === 1) at.server.release();
  };
  await at.unpack({ onProgress });
  expect(seen[0]).toEqual({ phase: 'downloading', files: 1 });
});

test.for([
  ['yes', /expects true/],
  [{ strip: 1 }, /no option "strip"/],
  [{ members: [''] }, /none empty/],
  [{ stripComponents: -1 }, /stripComponents/],
  [{ keepArchive: true, storeArchive: false }, /cannot be kept/],
])('refuses the option %j', async ([extract, cause]) => {
  await (await unpacker('data.tar', TAR)).refuses(cause, { extract }, 'INVALID_INPUT');
});
