import { execFileSync } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeText, LineDecoder, readTextFile } from '../../src/text/decode.js';
import { posixTest } from '../support/platform.js';
import { scratch } from '../support/scratch.js';

const TEXT = 'one café\r\n€ two\rthree\n';
const SAVED = {
  'UTF-8': Buffer.from(TEXT),
  'UTF-8 with a mark': Buffer.from(`\ufeff${TEXT}`),
  'UTF-16 LE': Buffer.from(TEXT, 'utf16le'),
  'UTF-16 LE with a mark': Buffer.from(`\ufeff${TEXT}`, 'utf16le'),
  'UTF-16 BE': Buffer.from(TEXT, 'utf16le').swap16(),
  'UTF-16 BE with a mark': Buffer.from(`\ufeff${TEXT}`, 'utf16le').swap16(),
  'Windows-1252': Buffer.from(TEXT.replace('€', '\x80'), 'latin1'),
};

test.each(Object.entries(SAVED))('decodes %s, however it is cut into chunks', (_, bytes) => {
  expect(decodeText(bytes)).toBe('one café\n€ two\nthree\n');
  const property = fc.property(fc.array(fc.nat(bytes.length)), (cuts) => {
    const decoder = new LineDecoder();
    const edges = [0, ...cuts.sort((a, b) => a - b)];
    const lines = edges.flatMap((start, at) => decoder.write(bytes.subarray(start, edges[at + 1])));
    expect([...lines, ...decoder.end()]).toEqual(['one café', '€ two', 'three', '']);
  });
  fc.assert(property, { seed: 1 });
});

test.each(['', 'a', 'é', 'a\nb'])('decodes %j, which is too short to sniff', (text) => {
  expect(decodeText(Buffer.from(text))).toBe(text);
});

test('a stray byte spoils neither other lines nor the UTF-8 beside it', () => {
  expect(decodeText(Buffer.concat([Buffer.from('ü\nàö '), Buffer.from([0xe9])]))).toBe('ü\nàö é');
});

test('Windows-1252 that forms a UTF-8 sequence by chance stays Windows-1252', () => {
  expect(decodeText(Buffer.from('\x84Fu\xdf\x93', 'latin1'))).toBe('„Fuß“');
});

posixTest('reads a pipe', async () => {
  const path = join(scratch(), 'pipe');
  execFileSync('mkfifo', [path]);
  const [text] = await Promise.all([readTextFile(path, 'cookie file', 100), writeFile(path, 'a\r\nb')]);
  expect(text).toBe('a\nb');
});

test.each([0, 1, 65_536, 200_000])('reads a file of %i bytes', async (size) => {
  const [path, text] = [join(scratch(), 'file'), 'abcdefg'.repeat(size).slice(0, size)];
  await writeFile(path, text);
  expect(await readTextFile(path, 'cookie file', size)).toBe(text);
});

test('says why a file cannot be read', async () => {
  const dir = scratch();
  await writeFile(join(dir, 'big'), 'x'.repeat(101));
  const read = (name) => readTextFile(join(dir, name), 'cookie file', 100);
  await expect(read('gone')).rejects.toMatchObject({
    code: 'INVALID_INPUT',
    message: `Cannot read the cookie file ${join(dir, 'gone')}: no such file.`,
  });
  await expect(read('.')).rejects.toThrow('it is a folder');
  await expect(read('big')).rejects.toThrow('larger than 100 B');
});
