import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { rig } from '../support/downloads.js';
import { bytes, type Call, hashOf, KiB, serve } from '../support/origin.js';
import { tarOf, zipOf } from './packing.js';
import { asTree, treeOf } from './unpacker.js';

const FILES = { a: bytes(600 * KiB), b: 'b' };
const OTHER = { a: bytes(600 * KiB, 'other'), c: 'c' };

describe.for([
  ['data.tar.gz', (files) => gzipSync(tarOf(files))],
  ['data.zip', zipOf],
] as const)('%s', ([name, pack]) => {
  const [body, other] = [pack(FILES), pack(OTHER)];
  const unsized = { range: null, headers: { 'content-length': undefined } };

  test.for([
    ['whose link works once', (call: Call) => (call.number > 1 ? call.answer(403) : call.file(body))],
    ['without ranges or a length', (call: Call) => call.file(body, unsized)],
    ['that breaks off', (call: Call) => call.file(body, { resetAfter: 200 * KiB })],
    ['that starts with a trickle', (call: Call) => call.file(body, { chunk: 300 })],
    [
      'that changes it halfway',
      (call: Call) =>
        call.number === 1 ? call.file(other, { resetAfter: 300 * KiB, headers: { etag: '"0"' } }) : call.file(body),
    ],
  ] as const)('is unpacked from a server %s', async ([, answer]) => {
    const [{ base }, { engine, dir }] = [await serve(answer), rig()];
    await engine.download(`${base}/${name}`, { extract: true });
    expect(treeOf(dir)).toEqual(asTree({ 'data/a': FILES.a, 'data/b': 'b' }));
  });

  test("names the folder by the server's name, and finds that in a checksum file", async () => {
    const headers = { 'content-disposition': `attachment; filename="${name}"` };
    const [{ base }, { engine, dir }] = [await serve((call) => call.file(body, { headers })), rig()];
    const checksum = join(dir, 'SHA256SUMS');
    writeFileSync(checksum, `${hashOf(other)}  other.zip\n${hashOf(body)}  ${name}\n`);
    for (const status of ['downloaded', 'kept']) {
      const result = await engine.download(`${base}/get?id=1`, { extract: true, checksum });
      expect(result).toMatchObject({ status, path: join(dir, 'data'), verified: true });
    }
  });

  test('is not confused with a login page', async () => {
    const page = (call: Call) => call.answer(200, {}, '<!doctype html><title>Sign in</title>');
    const [{ base }, { fails, dir }] = [await serve(page), rig()];
    const error = await fails(`${base}/${name}`, { extract: true, retries: 0 });
    expect([error.message, treeOf(dir)]).toEqual([expect.stringContaining('web page'), {}]);
  });
});
