import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readList } from '../../src/lists/read-list.js';
import { scratch } from '../support/scratch.js';
import { A, B, read, readAll } from './read.js';

test('reads a gzipped UTF-16 table from a file, or a byte at a time', async () => {
  const bytes = gzipSync(Buffer.from(`\ufeffurl;name\r\n${A};café\r\n`, 'utf16le'));
  const path = join(scratch(), 'list');
  writeFileSync(path, bytes);
  for (const source of [path, Readable.from([...bytes].map((byte) => Uint8Array.of(byte)))]) {
    expect(await readAll(source)).toEqual({ entries: [{ url: A, output: 'café', line: 2 }], warnings: [] });
  }
});

test('reads a Windows-1252 byte that comes late, and says so', async () => {
  const { entries, warnings } = await readAll(Readable.from([`${A}\n`.repeat(9999), Buffer.from(`${B}é`, 'latin1')]));
  expect(entries.at(-1)).toEqual({ url: `${B}é`, line: 10_000 });
  expect(warnings).toEqual([expect.stringContaining('Windows-1252')]);
});

test('yields a URL from a pipe that stays open, and closes the pipe when the reader leaves', async () => {
  const pipe = new PassThrough();
  pipe.write(`${A}\n`);
  const list = readList(pipe);
  expect((await list.next()).value).toEqual({ url: A, line: 1 });
  await list.return(undefined);
  expect(pipe.destroyed).toBe(true);
});

test('warns of an empty list', async () => {
  expect(await read('# nothing')).toEqual({ entries: [], warnings: ['The list has no entries.'] });
});

test.each([
  ['a workbook', 'PK\x03\x04...', /spreadsheet/],
  ['a program', '\x7fELF\x02\x01\x01\0', /not a text file/],
  ['a web page', `<!DOCTYPE html>\n${A}`, /web page/],
  ['other XML', '<Error/>', /not Metalink/],
  ['prose', 'Not Found', /no URL, on line 1/],
  ['cut gzip', gzipSync(A).subarray(0, 20), /gzip data is damaged/],
  ['a long line', `${A}\n${B}${'x'.repeat(2 ** 20)}\n`, /Line 2 is over the limit of 1 MiB/],
])('refuses %s', async (_, content, reason) => {
  await expect(readAll(Readable.from([content]))).rejects.toMatchObject({
    code: 'INVALID_INPUT',
    message: expect.stringMatching(reason),
  });
});

test('refuses a missing file, and a line that never ends', async () => {
  await expect(readAll(join(scratch(), 'gone'))).rejects.toThrow(/Cannot read the list .*: no such file/);
  async function* endless() {
    for (;;) yield 'x'.repeat(2 ** 20);
  }
  await expect(readAll(endless())).rejects.toThrow('over the limit of 32 MiB');
});

test('any jumble ends in entries or a refusal, with no secret in a message', async () => {
  const urls = [A, 'ftp://me:secret@h/', 'http://h:x/?k=secret '];
  const part = fc.constantFrom(...urls, ...'\n\n\n\t,;"{}[]:#<', 'url,name\n', '"url":', '\n out=');
  const property = fc.asyncProperty(fc.array(part, { maxLength: 20 }), async (parts) => {
    const errors = [];
    try {
      for await (const { error } of readList(Readable.from(parts))) if (error) errors.push(error);
    } catch (error) {
      errors.push(error);
    }
    for (const { code, message } of errors) {
      expect(code).toBe('INVALID_INPUT');
      expect(message).not.toContain('secret');
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

test('says how to use a list that is at a URL, without printing that', async () => {
  const error = await readAll('http://me:secret@127.0.0.1:1/list').catch((refusal) => refusal);
  expect(error).toMatchObject({ code: 'INVALID_INPUT', hint: expect.stringContaining('downloadStream') });
  expect(error.message).not.toContain('secret');
});
