import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { utils, write } from '@e965/xlsx';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readList } from '../../src/lists/read-list.js';
import { E, md5, readAll, sha256 } from './read.js';

const RUNS = { seed: 16, numRuns: 200 };
const FIELDS = ['url', 'output', 'checksum', 'size'];
const TITLES = [
  { url: 'URL', output: 'File Name', checksum: 'Checksum', size: 'Size' },
  { url: 'Adresse', output: 'Datei', checksum: 'Prüfsumme', size: 'Größe' },
  { url: 'wo', output: 'was', checksum: 'probe', size: 'menge' },
  { url: '場所', output: '保存先', checksum: '検証', size: '容量' },
];
const SPELLINGS = [
  (hex) => hex,
  (hex) => hex.toUpperCase(),
  (hex, algorithm) => `${algorithm}:${hex}`,
  (hex) => Buffer.from(hex, 'hex').toString('base64'),
  (hex, algorithm) => `${algorithm}-${Buffer.from(hex, 'hex').toString('base64')}`,
];

const file = fc.record({
  stem: fc.stringMatching(/^[a-z][a-z\d_-]{0,8}$/),
  folder: fc.constantFrom('', 'data/', 'é/日本/'),
  extension: fc.constantFrom('bin', 'tar.gz', 'nc4'),
  size: fc.integer({ min: 3000, max: 9_999_999 }),
});

/** Known entries, and the same as the values that a list would hold. */
const files = fc
  .record({
    parts: fc.uniqueArray(file, { minLength: 1, maxLength: 6, selector: ({ size }) => size >> 4 }),
    fields: fc
      .shuffledSubarray(FIELDS.slice(1))
      .chain((others) => fc.shuffledSubarray(['url', ...others], { minLength: others.length + 1 })),
    algorithm: fc.constantFrom('md5', 'sha256'),
    spell: fc.constantFrom(...SPELLINGS),
    query: fc.constantFrom('', '?v=1&sig=a%2Fb'),
  })
  .map(({ parts, fields, algorithm, spell, query }) => {
    const made = parts.map(({ stem, folder, extension, size }, at) => {
      const hex = (algorithm === 'md5' ? md5 : sha256)(stem + at);
      const url = `${E}/pub/${stem}.${extension}${query}`;
      const entry = { url, output: `${folder}${stem}-${at}.${extension}`, checksum: `${algorithm}:${hex}`, size };
      const written = { ...entry, checksum: spell(hex, algorithm) };
      return {
        entry: Object.fromEntries(fields.map((field) => [field, entry[field]])),
        row: fields.map((field) => written[field]),
      };
    });
    return { fields, entries: made.map(({ entry }) => entry), rows: made.map(({ row }) => row) };
  });

async function expectEntries(content, expected) {
  const { entries } = await readAll(Readable.from([content]));
  expect(entries.map(({ line, ...entry }) => entry)).toEqual(expected);
}

test('any table that is made from known entries reads back as those', async () => {
  const style = fc.record({
    delimiter: fc.constantFrom('\t', ',', ';', '|', ' ', '   '),
    quote: fc.constantFrom('', '"', "'"),
    titles: fc.option(fc.constantFrom(...TITLES)),
    note: fc.boolean(),
    lineEnd: fc.constantFrom('\n', '\r\n'),
  });
  const property = fc.asyncProperty(
    files,
    style,
    async ({ fields, entries, rows }, { delimiter, quote, titles, note, lineEnd }) => {
      // A bare URL may itself go on with a comma or a space, so only a header, a quote or a hash shows that it does not.
      const isMarked = quote || delimiter === '\t' || fields[0] !== 'url' || (titles && delimiter.trim());
      fc.pre(fields.length > 1 && (isMarked || (fields.includes('checksum') && !entries[0].url.includes('?'))));
      const hasNote = note && delimiter.trim() !== '';
      const header = titles && [
        ...fields.map((field) => titles[field].replace(' ', '_')),
        ...(hasNote ? ['Notes'] : []),
      ];
      const body = rows.map((row) => [...row, ...(hasNote ? ['as sent'] : [])]);
      const lines = [...(header ? [header] : []), ...body].map((cells) =>
        cells.map((cell) => quote + cell + quote).join(delimiter),
      );
      await expectEntries(lines.join(lineEnd), entries);
    },
  );
  await fc.assert(property, RUNS);
}, 60_000);

test('any JSON tree that is made from known entries reads back as those', async () => {
  const wrapper = fc.constantFrom(
    (inner) => ({ data: inner, count: 2 }),
    (inner) => ({ url: `${E}/api/records/7`, title: 'A record', items: inner }),
    (inner) => ({ pages: [{ number: 1, results: inner }] }),
    (inner) => ({ authors: [{ name: 'Someone', url: `${E}/people/1`, avatar: `${E}/1.png` }], record: inner }),
  );
  const style = fc.record({
    titles: fc.constantFrom(...TITLES),
    wrappers: fc.array(wrapper, { maxLength: 4 }),
    hasPage: fc.boolean(),
    indent: fc.constantFrom(0, 2),
  });
  const property = fc.asyncProperty(
    files,
    style,
    async ({ fields, entries, rows }, { titles, wrappers, hasPage, indent }) => {
      const records = rows.map((row, id) => ({
        id,
        ...(hasPage && { html_url: `${E}/view/${id}` }),
        ...Object.fromEntries(fields.map((field, at) => [titles[field], row[at]])),
      }));
      await expectEntries(
        JSON.stringify(
          wrappers.reduce((inner, wrap) => wrap(inner), records),
          null,
          indent,
        ),
        entries,
      );
    },
  );
  await fc.assert(property, RUNS);
}, 60_000);

test('arbitrary bytes end in entries or a clear refusal', async () => {
  const book = utils.book_new(utils.aoa_to_sheet([['url'], [`${E}/a.bin`]]), 'One');
  const lists = [
    write(book, { type: 'buffer', bookType: 'xlsx' }),
    gzipSync(`${E}/a.bin`),
    `#!/bin/sh\ncd x; wget -O "a b" '${E}/a' <<END\n${E}/b\nEND\n`,
    `a\tb\tc\nexample.org/1.fq;example.org/2.fq\t${md5('1')};${md5('2')}\t1;2\n`,
    JSON.stringify({
      files: [{ links: [{ rel: 'data', href: `${E}/a.bin` }], checksum: { type: 'MD5', value: md5('1') } }],
    }),
  ].map((list) => Buffer.from(list));
  const damaged = fc
    .tuple(fc.constantFrom(...lists), fc.array(fc.tuple(fc.nat(), fc.nat(255)), { maxLength: 5 }), fc.option(fc.nat()))
    .map(([list, changes, cut]) => {
      const bytes = Buffer.from(list);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      return bytes.subarray(0, cut === null ? undefined : cut % bytes.length);
    });
  const options = fc.constantFrom({}, { base: E, keepDirs: true }, { columns: 'url=1' });
  const property = fc.asyncProperty(
    fc.oneof(fc.uint8Array({ maxLength: 200 }), damaged),
    options,
    async (bytes, given) => {
      const errors = [];
      try {
        for await (const { url, error } of readList(Readable.from([bytes]), given)) {
          if (error) errors.push(error);
          else expect(url).toMatch(/^https?:\/\//i);
        }
      } catch (error) {
        errors.push(error);
      }
      for (const error of errors)
        expect(error).toMatchObject({ code: 'INVALID_INPUT', message: expect.stringMatching(/^\P{Cc}+$/u) });
    },
  );
  await fc.assert(property, { ...RUNS, numRuns: 500 });
}, 60_000);
