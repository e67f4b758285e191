import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parseChecksumFile, readChecksumFile } from '../../src/integrity/checksum-file.js';
import { scratch } from '../support/scratch.js';
import { hex } from './digests.js';

const [A, B] = [hex('sha256', 'a'), hex('sha256', 'b')];
const parse = (...lines) => parseChecksumFile([Buffer.from(lines.join('\r\n'))], 'SUMS');
const groups = A.toUpperCase().match(/.{8}/g);

test.each([
  ['GNU', `${A}  a.iso`],
  ['a binary marker and a folder', `${A} *./dist/a.iso`],
  ['BSD', `SHA256 (a.iso) = ${A}`],
  ['openssl dgst', `SHA2-256(a.iso)= ${A}`],
  ['certutil', `SHA256 hash of a.iso:\n${A}\nCertUtil: -hashfile command completed successfully.`],
  ['old certutil', `SHA256 hash of file a.iso:\n${A.match(/../g).join(' ')}`],
  [
    'a Get-FileHash table',
    `\nAlgorithm  Hash  Path\n---------  ----  ----\nSHA256     ${A.toUpperCase()}   C:\\dl\\a.iso  `,
  ],
  ['a Get-FileHash list', `Algorithm : SHA256\nHash      : ${A}\nPath      : C:\\dl\\a.iso`],
  ['gpg --print-md', `a.iso: ${groups.slice(0, 5).join(' ')}\n       ${groups.slice(5).join(' ')}`],
  ['the name first', `a.iso\t${A}`],
  ['a Debian Release file', `Suite: stable\nMD5Sum:\n ${hex('md5')}  12 main/a.iso\nSHA256:\n ${A}  12 main/a.iso`],
  [
    'a PGP wrapper',
    `-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA512\n\n# a.iso: 1 bytes\n${A}  a.iso\n-----BEGIN PGP SIGNATURE-----\n\niQIzBAEBCgAdFiEE\n=abcd\n-----END PGP SIGNATURE-----`,
  ],
])('reads %s', async (_, text) => {
  const expected = { algorithm: 'sha256', hex: A, source: 'SUMS' };
  expect((await parse(text)).find(['a.iso'])).toEqual(expected);
  expect((await parse(text)).sole).toEqual(expected);
});

test.each([A, `${A}  -`, `SHA256(stdin)= ${A}`, `sha256:${A}`])('%j is the sole hash, under no name', async (text) => {
  expect((await parse(text)).sole.hex).toBe(A);
  expect((await parse(text)).find(['a.iso'])).toBeUndefined();
});

test('a file that lists several has no sole hash', async () => {
  expect((await parse(`${A}  a`, `${B}  b`)).sole).toBeUndefined();
});

test('undoes GNU escapes, and matches decomposed accents', async () => {
  const file = await parse(`\\${A}  two\\nlines`, `${B}  cafe\u0301`);
  expect([file.find(['two\nlines']).hex, file.find(['café']).hex]).toEqual([A, B]);
});

test('prefers an exact path, then whole trailing components', async () => {
  const file = await parse(`${A}  top/x/f`, `${B}  y/f`);
  expect(file.find(['f', 'y/f']).hex).toBe(B);
  expect(file.find(['f', 'x/f']).hex).toBe(A);
  expect(file.find(['pub/y/f']).hex).toBe(B);
  expect(file.find(['z/f'])).toBeUndefined();
});

test('names the lines that disagree', async () => {
  const [tails, twins] = [await parse(`${A}  x/f`, '', `${B}  y/f`), await parse(`${A}  f`, `${B}  f`)];
  expect(() => tails.find(['f'])).toThrow('line 1 (x/f) and line 3 (y/f)');
  expect(() => twins.find(['f'])).toThrow('line 1 (f) and line 2 (f)');
  expect((await parse(`${A}  x/f`, `${A}  y/f`)).find(['f']).hex).toBe(A);
});

test('takes the strongest algorithm', async () => {
  expect((await parse(`${A}  f`, `${hex('sha512')}  f`, `${hex('md5')}  f`)).find(['f']).algorithm).toBe('sha512');
});

test.each(['', `<html>\n${A}\n</html>`, `SHA3-256 (f) = ${A}`, `# ${A}  f`])(
  'finds no checksum in %j',
  async (text) => {
    await expect(parse(text)).rejects.toThrow('There is no checksum in SUMS');
  },
);

test('reads listings of several lines wherever a long file is cut into blocks', async () => {
  const names = Array.from({ length: 5000 }, (_, index) => `file ${index}`);
  const text = names.map((name) => `Hash : ${hex('sha256', name)}\r\nPath : top/${name}\r\n`).join('');
  const path = join(scratch(), 'SUMS');
  writeFileSync(path, `\ufeff${text}${A}  top/file 7`, 'utf16le');
  for (const file of [await readChecksumFile(path), await parse(`${text}${A}  top/file 7`)]) {
    expect(() => file.find(['file 7'])).toThrow('line 15 (top/file 7) and line 10001');
    expect(names.slice(8).filter((name) => file.find([name])?.hex !== hex('sha256', name))).toEqual([]);
  }
});

test('lets other work run while it reads a long file', async () => {
  let hasRun = false;
  setImmediate(() => {
    hasRun = true;
  });
  await parse(`${A}  a\n`.repeat(5000));
  expect(hasRun).toBe(true);
});

test('names a file that cannot be read', async () => {
  await expect(readChecksumFile(join(scratch(), 'SUMS'))).rejects.toThrow(/checksum file .*SUMS: no such file/);
});
