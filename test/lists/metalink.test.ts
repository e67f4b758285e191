import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { readList } from '../../src/lists/read-list.js';
import { A, B, entriesOf, failure, MD5, read, SHA } from './read.js';

test('orders HTTP URLs by priority and takes the strongest hash of the whole file', async () => {
  const entries = await entriesOf(
    '',
    '<?xml version="1.0"?><metalink xmlns="urn:ietf:params:xml:ns:metalink">',
    '<file name="d/é😀.iso"><size> 12 </size>',
    `<hash type="md5">${MD5}</hash><hash type="sha-256">${SHA}</hash><hash type="tiger">00</hash>`,
    `<pieces type="sha-512" length="6"><hash>${SHA}${SHA}</hash></pieces>`,
    `<url>${A}</url><url priority="1">ftp://example.org/a</url><url priority="2">${B}?a&amp;b</url></file>`,
    '<file name="b"><url>rsync://example.org/b</url></file></metalink>',
  );
  expect(entries).toEqual([
    { url: `${B}?a&b`, mirrors: [A], output: 'd/é😀.iso', size: 12, checksum: `sha256:${SHA}`, line: 3 },
    failure(7, /no http, https or ftp URL/),
  ]);
});

test('reads version 3', async () => {
  const entries = await entriesOf(
    `<metalink version="3.0"><files><file name="a"><verification><hash type="md5">${MD5}</hash></verification>`,
    `<resources><url preference="9">${A}</url><url preference="99">${B}</url></resources></file></files></metalink>`,
  );
  expect(entries).toEqual([{ url: B, mirrors: [A], output: 'a', checksum: `md5:${MD5}`, line: 1 }]);
});

test('names the line of malformed XML without quoting it', async () => {
  const error = await entriesOf('<metalink>', `<url>${A}?a=1&key=secret</url>`).catch((caught) => caught);
  expect(error.message).toMatch(/not well-formed XML on line 2/);
  expect(error.message).not.toContain('secret');
});

test('warns of a file whose only hash cannot be checked', async () => {
  const { warnings } = await read(
    `<metalink><file name="a"><hash type="tiger">00</hash><url>${A}</url></file></metalink>`,
  );
  expect(warnings).toEqual(['Ignored in the list: tiger hashes.']);
});

test('gives the files before a cut, and then says that the list is cut short', async () => {
  const list = readList(Readable.from([`<metalink><file name="a"><url><![CDATA[${A}]]></url></file><file name="b">`]));
  expect((await list.next()).value).toEqual({ url: A, output: 'a', line: 1 });
  await expect(list.next()).rejects.toThrow('cut short');
});

test.each(['<?xml version="1.0"?>', '<?xml version="1.0"?>\n<!-- Made today -->'])(
  'a document that is cut before its root is no empty list: %j',
  (text) => expect(entriesOf(text)).rejects.toThrow('cut short'),
);

test('reads a document that is one long line', async () => {
  const files = Array.from({ length: 1000 }, (_, at) => `<file name="${at}"><url>${A}/${at}</url></file>`);
  const entries = await entriesOf(`<metalink>${files.join('')}</metalink>`);
  expect(entries).toEqual(files.map((_, at) => ({ url: `${A}/${at}`, output: `${at}`, line: 1 })));
});

test.each([
  ['<a>'.repeat(40), 'over 32 levels'],
  [`<file ${Array.from({ length: 1100 }, (_, at) => `a${at}="${'a'.repeat(1000)}"`).join('\n')}>`, 'over the limit'],
  [`<file>${`<url>${A}/${'a'.repeat(1000)}</url>`.repeat(1100)}`, 'over the limit'],
])('refuses what would have to be held without end (%#)', async (rest, message) => {
  await expect(entriesOf(`<metalink>${rest}`)).rejects.toThrow(message);
});
