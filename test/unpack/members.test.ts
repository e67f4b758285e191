import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { bytes, hashOf, KiB, MiB } from '../support/origin.js';
import { tarOf, zipOf } from './packing.js';
import { asTree, unpacker } from './unpacker.js';

const VAL = { 'val/1.jpg': bytes(40 * KiB, '1'), 'val/deep/2.jpg': bytes(40 * KiB, '2') };
const FILES = { 'train/1.jpg': bytes(MiB, 'a'), ...VAL, 'train/2.jpg': bytes(MiB, 'b'), 'labels.csv': '1,2' };
const ZIP = zipOf(FILES);
const CHOSEN = asTree({ ...VAL, 'labels.csv': '1,2' });
const extract = { members: ['val/*', '*.csv'] };

test('fetches only the directory and the chosen members of a ZIP, and says how they are checked', async () => {
  const at = await unpacker('data.zip', ZIP);
  const result = await at.unpack({ extract });
  expect(result).toMatchObject({ verified: false, checksum: undefined, extracted: { files: 3, crcOnly: true } });
  expect([at.names(), at.tree(), at.notices]).toEqual([['data'], CHOSEN, [expect.stringMatching(/CRC alone/)]]);
  expect(at.server.sent).toBeLessThan(200 * KiB);
  expect(await at.unpack({ extract })).toMatchObject({ status: 'kept', extracted: { crcOnly: true } });
});

test('asks for members that lie apart at the same time', async () => {
  const at = await unpacker(
    'data.zip',
    zipOf([0, 1, 2, 3, 4, 5].map((n) => ({ name: `${n}`, body: bytes(200 * KiB) }))),
  );
  at.server.quirks = { rate: MiB };
  await at.unpack({ extract: { members: '[135]' } });
  expect([Object.keys(at.tree()), at.server.mostActive]).toEqual([['1', '3', '5'], 3]);
});

test('takes no members from two versions', async () => {
  const at = await unpacker('data.zip', ZIP);
  const onNotice = () => at.change(zipOf({ ...FILES, 'labels.csv': '3,4,5,6' }));
  await at.refuses(/changed/, { extract, onNotice }, 'REMOTE_CHANGED');
});

test.for([
  ['its checksum is to be checked', hashOf(ZIP), {}],
  ['the server has no ranges', undefined, { range: null }],
] as const)('fetches all of a ZIP if %s', async ([why, checksum, quirks]) => {
  const at = await unpacker('data.zip', ZIP);
  at.server.quirks = quirks;
  expect(await at.unpack({ extract, checksum })).toMatchObject({ checksum: `sha256:${hashOf(ZIP)}` });
  expect([at.tree(), at.notices]).toEqual([CHOSEN, [`All of the ZIP is fetched, since ${why}.`]]);
});

test('chooses from a tar, by a folder too, and names a pattern that matches nothing', async () => {
  const at = await unpacker('data.tgz', gzipSync(tarOf(FILES), { level: 1 }));
  await at.refuses(/No member matches "test".*"train\/1.jpg"/, { extract: { members: 'test' } }, 'INVALID_INPUT');
  await at.unpack({ extract: { members: ['val', 'test'] } });
  expect([at.tree(), at.notices.at(-1)]).toEqual([asTree(VAL), 'No member matches "test".']);
});

test('unpacks a large ZIP while it arrives', async () => {
  const files = Object.fromEntries(Array.from({ length: 12 }, (_, index) => [index, bytes(MiB, `${index}`)]));
  const at = await unpacker(
    'data.zip',
    zipOf(Object.entries(files).map(([name, body]) => ({ name, body, method: 0 }))),
    // One for the file and one for its directory. The server's rate is for each.
    { connections: 2 },
  );
  at.server.quirks = { rate: 2 * MiB };
  const phases = new Set<string>();
  await at.unpack({ onProgress: ({ phase, extracted }) => extracted?.files && phases.add(phase) });
  expect([[...phases][0], at.tree()]).toEqual(['downloading', asTree(files)]);
});
