import { expect, test } from 'vitest';
import { A, B, entriesOf, failure, read, SHA } from './read.js';

test.each([`  ${A} `, `"${A}",`, `'${A}'`, `“${A}”`, `<${A}>`, `${A}"`, `${A};;`, `${A}\t`, `${A}  # note`])(
  'finds the URL in %j',
  async (line) => expect(await entriesOf('# list', '', line)).toEqual([{ url: A, line: 3 }]),
);

test.each([
  `${A}?box=1,2;3`,
  `${A}/w_1,h_2/x.jpg`,
  `${A}?q='x'`,
  `${A}?a,b`,
  `${A}?p=x/y,z`,
  `${A}.jsp;jsessionid=1`,
  `${A}%2fb?u=${B},${B}`,
])('leaves %s as written', async (url) =>
  expect(await read(url)).toEqual({ entries: [{ url, line: 1 }], warnings: [] }),
);

test('escapes spaces', async () => {
  expect(await entriesOf(`${A} b.bin`)).toEqual([{ url: `${A}%20b.bin`, line: 1 }]);
});

test.each(['broken link', 'not a url, sorry', 'rsync://example.org/a', 'http://'])('%j fails alone', async (line) => {
  expect(await entriesOf(line, A)).toEqual([failure(1, /not a/), { url: A, line: 2 }]);
});

test.each([`${A} ${B}`, `${A}\tname`, `${A}.bin,one.bin`, `${A},${SHA}`, `one,${A}`, `"${A}","one"`])(
  'in a plain list, the line %j fails alone',
  async (line) => expect(await entriesOf(A, line)).toEqual([{ url: A, line: 1 }, failure(2, /no header/)]),
);

test('warns once of commas that could be columns', async () => {
  const { entries, warnings } = await read(`${A},one`, `${B},two`);
  expect(entries.map(({ url }) => url)).toEqual([`${A},one`, `${B},two`]);
  expect(warnings).toEqual([expect.stringContaining('Line 1')]);
});

test("reads aria2's mirrors and options, with one warning for the others", async () => {
  const { entries, warnings } = await read(
    `ftp://example.org/a\t${A}\t${B}`,
    ' dir=x\\y',
    '\tout=one',
    ` checksum=sha-256=${SHA}`,
    ' header=Cookie: a=1',
    ' header=cookie: b=2',
    ` referer=${B}`,
    ' split=4',
    B,
    ' dir=z',
    ' split=4',
    ' pause=true',
  );
  const headers = { Cookie: 'a=1; b=2', referer: B };
  expect(entries).toEqual([
    { url: A, mirrors: [B], output: 'x/y/one', checksum: `sha256:${SHA}`, headers, line: 1 },
    { url: B, output: 'z/', line: 9 },
  ]);
  expect(warnings).toEqual(['Ignored in the list: split, pause.']);
});

test('a bad option fails its own entry', async () => {
  expect(await entriesOf(' out=x', A, ' checksum=md5=12', A, ' out one', B)).toEqual([
    failure(1, /belongs to no URL/),
    failure(2, /32 hex digits/),
    failure(4, /line 5/),
    { url: B, line: 6 },
  ]);
});

test('warns of a second file name after a space', async () => {
  expect((await read(`${A}.zip one.tar`)).warnings).toEqual([expect.stringContaining('Line 1')]);
  expect((await read(`${A} annual report.pdf`)).warnings).toEqual([]);
});

test('reads a list with bullets or numbers', async () => {
  const entries = await entriesOf(`- ${A}`, `• ${B}`, `1. ${A}`, `12) <${B}>`);
  expect(entries).toEqual([A, B, A, B].map((url, at) => ({ url, line: at + 1 })));
});
