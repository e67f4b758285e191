import { expect, test } from 'vitest';
import { parseChecksumFile } from '../../src/integrity/checksum-file.js';
import { hex } from './digests.js';

const [A, B] = [hex('sha256', 'a'), hex('sha256', 'b')];
const parse = (...lines) => parseChecksumFile(lines.join('\r\n'), 'SUMS');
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
])('reads %s', (_, text) => {
  const expected = { algorithm: 'sha256', hex: A, source: 'SUMS' };
  expect(parse(text).find(['a.iso'])).toEqual(expected);
  expect(parse(text).sole).toEqual(expected);
});

test.each([A, `${A}  -`, `SHA256(stdin)= ${A}`, `sha256:${A}`])('%j is the sole hash, under no name', (text) => {
  expect(parse(text).sole.hex).toBe(A);
  expect(parse(text).find(['a.iso'])).toBeUndefined();
});

test('a file that lists several has no sole hash', () => {
  expect(parse(`${A}  a`, `${B}  b`).sole).toBeUndefined();
});

test('undoes GNU escapes, and matches decomposed accents', () => {
  const file = parse(`\\${A}  two\\nlines`, `${B}  cafe\u0301`);
  expect([file.find(['two\nlines']).hex, file.find(['café']).hex]).toEqual([A, B]);
});

test('prefers an exact path, then whole trailing components', () => {
  const file = parse(`${A}  top/x/f`, `${B}  y/f`);
  expect(file.find(['f', 'y/f']).hex).toBe(B);
  expect(file.find(['f', 'x/f']).hex).toBe(A);
  expect(file.find(['pub/y/f']).hex).toBe(B);
  expect(file.find(['z/f'])).toBeUndefined();
});

test('names the lines that disagree', () => {
  expect(() => parse(`${A}  x/f`, '', `${B}  y/f`).find(['f'])).toThrow('line 1 (x/f) and line 3 (y/f)');
  expect(() => parse(`${A}  f`, `${B}  f`).find(['f'])).toThrow('line 1 (f) and line 2 (f)');
  expect(parse(`${A}  x/f`, `${A}  y/f`).find(['f']).hex).toBe(A);
});

test('takes the strongest algorithm', () => {
  expect(parse(`${A}  f`, `${hex('sha512')}  f`, `${hex('md5')}  f`).find(['f']).algorithm).toBe('sha512');
});

test.each(['', `<html>\n${A}\n</html>`, `SHA3-256 (f) = ${A}`, `# ${A}  f`])('finds no checksum in %j', (text) => {
  expect(() => parse(text)).toThrow('There is no checksum in SUMS');
});
