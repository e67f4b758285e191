import { Readable } from 'node:stream';
import { utils, write } from '@e965/xlsx';
import { unzipSync, zipSync } from 'fflate';
import { expect, test } from 'vitest';
import { brief, E, md5, readAll } from './read.js';

const link = (v, Target) => ({ t: 's', v, l: { Target } });
const readBytes = (bytes) => readAll(Readable.from([bytes]));

function workbook(sheets) {
  const book = utils.book_new();
  for (const [name, rows] of Object.entries(sheets)) utils.book_append_sheet(book, utils.aoa_to_sheet(rows), name);
  return write(book, { type: 'buffer', bookType: 'xlsx', compression: true, bookSST: true });
}

test('reads cells as they are stored, with the numbers of their rows', async () => {
  const rows = [
    ['Files for March'],
    [],
    ['URL', 'Name', 'Size', 'MD5'],
    [`${E}/1?a&b`, 'é "x",\n1.bin', 123_456_789_012, md5('1')],
  ];
  expect(await readBytes(workbook({ March: rows }))).toEqual({
    entries: [
      { url: `${E}/1?a&b`, output: 'é "x", 1.bin', size: 123_456_789_012, checksum: `md5:${md5('1')}`, line: 4 },
    ],
    warnings: ["1 file: sheet 'March'."],
  });
});

test.each([
  [
    'a link behind a word',
    [
      ['Year', 'Get'],
      [2020, link('here', `${E}/a.csv?x=1&y=2`)],
    ],
    '/a.csv?x=1&y=2',
  ],
  ['a link behind a name', [['File'], [link('a.csv', `${E}/1`)]], '/1 a.csv'],
  ['a formula', [[{ t: 's', v: 'here', f: `HYPERLINK("${E}/a.csv","here")` }]], '/a.csv'],
  ['one column', [[`${E}/w_1,h_2/a.jpg`]], '/w_1,h_2/a.jpg'],
])('reads %s', async (_, rows, entry) => expect(brief(await readBytes(workbook({ rows })))).toEqual([entry]));

test('reads every sheet of files, and names the others', async () => {
  const sheets = {
    About: [['See', `${E}/about`]],
    One: [[`${E}/a.csv`, `${E}/b.csv`]],
    Two: [['url'], [`${E}/c.csv`]],
  };
  const result = await readBytes(workbook(sheets));
  expect(brief(result)).toEqual(['/a.csv', '/b.csv', '/c.csv']);
  expect(result.warnings.at(-1)).toBe("Ignored in the list: sheet 'About'.");
});

test('refuses a workbook that unpacks to too much, whatever size it states', async () => {
  const bytes = Buffer.from(zipSync({ 'xl/workbook.xml': new Uint8Array(65 * 2 ** 20) }, { level: 1 }));
  bytes.writeUInt32LE(100, 22);
  await expect(readBytes(bytes)).rejects.toThrow('unpacks to over the limit of 64 MiB');
}, 30_000);

test('refuses a link that covers the whole sheet', async () => {
  const parts = unzipSync(workbook({ One: [[link('x', E)]] }));
  const path = 'xl/worksheets/sheet1.xml';
  parts[path] = Buffer.from(
    Buffer.from(parts[path]).toString().replace('hyperlink ref="A1"', 'hyperlink ref="A1:XFD1048576"'),
  );
  await expect(readBytes(zipSync(parts))).rejects.toThrow('over a million cells');
});

test('refuses another zip file, and a workbook that is cut short', async () => {
  await expect(readBytes(zipSync({ 'list.txt': Buffer.from(E) }))).rejects.toThrow('a ZIP archive, and no xlsx');
  const whole = workbook({ One: [[`${E}/a.csv`]] });
  await expect(readBytes(whole.subarray(0, whole.length / 2))).rejects.toThrow('damaged');
});

function withSheet(xml) {
  return zipSync({ ...unzipSync(workbook({ One: [['x']] })), 'xl/worksheets/sheet1.xml': Buffer.from(xml) });
}

test('reads prefixed tags, rich text, and cells that do not say where they are', async () => {
  const runs = `<x:r><x:t>${E}/</x:t></x:r><x:r><x:t>a.bin?b&amp;c</x:t></x:r><x:rPh><x:t>sound</x:t></x:rPh>`;
  const cells = `<x:c t="inlineStr"><x:is>${runs}</x:is></x:c><x:c/><x:c t="str"><x:f>A1</x:f><x:v>é_x0031_.bin</x:v></x:c>`;
  const bytes = withSheet(
    `<x:worksheet xmlns:x="a"><x:sheetData><x:row a=">"/><x:row>${cells}</x:row></x:sheetData></x:worksheet>`,
  );
  expect((await readBytes(bytes)).entries).toEqual([{ url: `${E}/a.bin?b&c`, output: 'é1.bin', line: 2 }]);
});

test.each(['m/d/yy', 'dd.mm.yyyy'])('takes no date in the format %s for a size', async (z) => {
  const rows = [1, 2].map((id) => [`${E}/${id}.bin`, { t: 'n', v: 45_000 + 70 * id, z }]);
  expect(brief(await readBytes(workbook({ rows })))).toEqual(['/1.bin', '/2.bin']);
});

test('passes over a hidden sheet', async () => {
  const book = utils.book_new(utils.aoa_to_sheet([[`${E}/old.csv`]]), 'Old');
  utils.book_append_sheet(book, utils.aoa_to_sheet([[`${E}/new.csv`]]), 'New');
  utils.book_set_sheet_visibility(book, 'Old', 1);
  expect(brief(await readBytes(write(book, { type: 'buffer', bookType: 'xlsx' })))).toEqual(['/new.csv']);
});

test('refuses too many cells before it has read the rest of the sheet', async () => {
  const rows = Array.from({ length: 700 }, (_, at) => `<row><c r="XFD${at + 1}"><v>1</v></c></row>`);
  await expect(readBytes(withSheet(`<worksheet>${rows.join('')}<row><damaged`))).rejects.toThrow(
    'over 10 million cells',
  );
});

test('refuses more rows than a sheet can have', async () => {
  const bytes = withSheet(`<worksheet>${'<row/>'.repeat(1_100_001)}</worksheet>`);
  await expect(readBytes(bytes)).rejects.toThrow('over 1.1 million rows');
});
