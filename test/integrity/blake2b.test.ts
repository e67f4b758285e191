import { expect, test } from 'vitest';
import { parseChecksum } from '../../src/integrity/checksum.js';
import { parseChecksumFile } from '../../src/integrity/checksum-file.js';
import { job } from '../batch/job.js';
import { A, entriesOf } from '../lists/read.js';
import { hashOf } from '../support/origin.js';

const [B2, SHA512] = [hashOf('/a', 'blake2b512'), hashOf('/a', 'sha512')];
const lineFor = async (text: string, source: string) =>
  (await parseChecksumFile([Buffer.from(text)], source)).find(['a']);

test.each(['blake2b:', 'BLAKE2b-512=', 'blake2b512:', 'b2:', 'b2sum:', 'blake2b ', 'BLAKE2b (a) = '])(
  'reads a hash after "%s" as BLAKE2b',
  (label) => {
    expect(parseChecksum(label + B2)).toMatchObject({ algorithm: 'blake2b512', hex: B2 });
  },
);

test.each([
  ...['B2SUMS', 'iso/b2sums.txt', 'B2SUMS.asc', 'a.b2', 'a.b2sum', 'a.blake2b', 'BLAKE2BSUMS'].map((name) => [
    name,
    'blake2b512',
  ]),
  ...['SUMS', 'b2/SUMS', 'blake2b-1.0.tar.gz.sha512', 'app-1.0-b2.txt'].map((name) => [name, 'sha512']),
])('plain lines in %s are %s', async (source, algorithm) => {
  expect(await lineFor(`${B2}  a`, source)).toMatchObject({ algorithm, hex: B2 });
});

test.each([`BLAKE2b (a) = ${B2}`, `BLAKE2B-512(a)= ${B2}`, `blake2b:${B2}  a`])(
  'a label counts in any file: %s',
  async (line) => {
    expect(await lineFor(line, 'SUMS')).toMatchObject({ algorithm: 'blake2b512', hex: B2 });
    expect(await lineFor(`${line}\nSHA512 (a) = ${SHA512}`, 'SUMS')).toMatchObject({
      algorithm: 'sha512',
      hex: SHA512,
    });
  },
);

test('a shorter BLAKE2b is refused, and not taken for SHA-256', async () => {
  await expect(lineFor(`${hashOf('a')}  a`, 'B2SUMS')).rejects.toMatchObject({
    hint: expect.stringMatching(/BLAKE2b/),
  });
  expect(() => parseChecksum(`blake2b:${hashOf('a')}`)).toThrow(/128 hex digits/);
});

test.each(['BLAKE2b', 'b2sum', 'Checksum (BLAKE2b-512)'])('a column titled %s holds BLAKE2b', async (title) => {
  expect(await entriesOf(`url,${title}`, `${A},${B2}`)).toMatchObject([{ checksum: `blake2b512:${B2}` }]);
});

test('verifies a file, which the journal then confirms', async () => {
  const { run, asked } = await job();
  for (const status of ['downloaded', 'kept']) {
    const outcomes = await run([{ url: '/a', checksum: `blake2b:${B2}` }]);
    expect(outcomes).toMatchObject([{ status, verified: true, checksum: `blake2b512:${B2}` }]);
  }
  expect(asked()).toEqual(['/a']);
});

test('a bare BLAKE2b fails with the cause, which is told before the repair too', async () => {
  const { run, notices } = await job();
  expect(await run([{ url: '/a', checksum: B2 }])).toMatchObject([{ error: { hint: expect.stringMatching(/b2sum/) } }]);
  expect(notices).toEqual([expect.stringMatching(/b2sum/)]);
});
