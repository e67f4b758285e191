import { expect, test } from 'vitest';
import { formatChecksum, parseChecksum } from '../../src/integrity/checksum.js';
import { base64, hex } from './digests.js';

const HEX = hex('sha256');

test.each([
  ` "${HEX.toUpperCase()}"\n`,
  `0x${HEX}`,
  `sha-256=${HEX}`,
  `SHA256: ${HEX}`,
  `SHA-256 ${HEX}`,
  `sha256 = ${HEX}`,
  `sha256sum:${HEX}`,
  `sha256-${HEX}`,
  `sha-256=:${base64('sha256')}:`,
  base64('sha256'),
  `${HEX}  file.iso`,
  `SHA2-256(file.iso)= ${HEX}`,
  HEX.match(/../g).join(':'),
])('reads %j', (text) => {
  expect(parseChecksum(text)).toEqual({ algorithm: 'sha256', hex: HEX, source: 'checksum' });
});

test.each(['md5', 'sha1', 'sha256', 'sha384', 'sha512'])('reads %s bare, labelled and as SRI', (algorithm) => {
  for (let i = 0; i < 50; i++) {
    const expected = `${algorithm}:${hex(algorithm, `${i}`)}`;
    const spellings = [hex(algorithm, `${i}`), expected, `${algorithm}-${base64(algorithm, `${i}`)}`];
    for (const text of spellings) expect(formatChecksum(parseChecksum(text))).toBe(expected);
  }
});

test('takes the strongest of several SRI hashes', () => {
  expect(parseChecksum(`sha256-${base64('sha256')} sha512-${base64('sha512')}`).hex).toBe(hex('sha512'));
});

test.each([
  'SHA256SUMS',
  'sha256-sums.txt',
  'md5 list',
  'C:\\sums',
  `./${HEX}`,
  `${HEX}.txt`,
  `https://h/?sha256=${HEX}`,
])('leaves %j to be a path or URL', (text) => expect(parseChecksum(text)).toBeUndefined());

test.each([
  [`sha256:${HEX.slice(1)}`, /64 hex digits.*has 63/],
  [`md5=${HEX}`, /32 hex digits.*has 64/],
  [HEX.slice(2), /has 62/],
  ['sha256:', /has 0/],
  [`sha256:${HEX.slice(1)}g`, /neither/],
  [`sha3-256:${HEX}`, /"sha3-256" is not one of/],
  [`blake3:${HEX}`, /"blake3" is not one of/],
  ['crc32=cbf43926', /"crc32" is not one of/],
])('refuses %j and says why', (text, reason) => {
  expect(() => parseChecksum(text)).toThrow(reason);
});
