import { expect, test } from 'vitest';
import { A, B, entriesOf, failure, MD5, read, SHA } from './read.js';

test.each([
  ['url,name', `${A},one`],
  ['File Name;Notes;LINK', `one;a, b;${A}`],
  ['Path\tDownload URL', `one\t${A}`],
  ['sep=;', 'url;out', `${A};one`],
  ['Links,,', `Source,${B},`, ',,', 'Name,URL,', ',,', `one,${A},`],
  ['"url", "name"', `"${A}" , "one"`],
  ['# url,name', `${A},one`],
  ['#,url,name', `#1,${A},one`],
  ['url,name', `# ${B},two`, 'NAME,URL', `one,${A}`],
  ['Name,File Name,URL,Source URL', `Title,one,${A},${B}`],
  ['| url | name |', '| --- | --- |', `| ${A} | one |`],
])('reads a table that starts with %j', async (...lines) => {
  expect(await entriesOf(...lines)).toEqual([{ url: A, output: 'one', line: lines.length }]);
});

test('with one column, a comma belongs to the URL', async () => {
  expect(await entriesOf('URL', `${A}?x=1,2`)).toEqual([{ url: `${A}?x=1,2`, line: 2 }]);
});

test('takes the strongest hash, grouped digits and mirrors', async () => {
  const header = 'url,MD5,SHA-256,Size (bytes),Mirrors';
  expect(await entriesOf(header, `${A},${MD5},${SHA},"1,234",${A} ${B}`, `${B},${MD5},n/a,0`)).toEqual([
    { url: A, checksum: `sha256:${SHA}`, size: 1234, mirrors: [A, B], line: 2 },
    { url: B, checksum: `md5:${MD5}`, size: 0, line: 3 },
  ]);
});

test('says that it ignores rounded sizes and unknown columns', async () => {
  expect(await read('url,size,notes', `${A},1.2 MB,x`)).toEqual({
    entries: [{ url: A, line: 2 }],
    warnings: ['Ignored in the list: notes, rounded sizes.'],
  });
});

test('a path beside a name is its folder, or the whole of it', async () => {
  const entries = await entriesOf('url,path,name', `${A},d,a.bin`, `${A},d/a.bin,a.bin`, `${A},d/a.bin,Title`);
  expect(entries.map(({ output }) => output)).toEqual(['d/a.bin', 'd/a.bin', 'd/a.bin']);
});

test('reads quoted cells with quotes and line breaks in them', async () => {
  expect(await entriesOf('url,name,notes', `${A},"a ""b"", c","see`, B, 'too"', `${B},5" disk,`)).toEqual([
    { url: A, output: 'a "b", c', line: 2 },
    { url: B, output: '5" disk', line: 5 },
  ]);
});

test.each([
  ['url,name', `${A},"open`, /never closed/],
  ['url,name', `${A},a,b`, /more cells than the header on line 1/],
  ['url,name', ',one', /no URL/],
  ['url,sha256', `${A},${MD5}`, /64 hex digits/],
  ['url,size', `${A},12.5`, /whole number/],
  ['url,link', `${A},${B}`, /"url" and "link" disagree/],
  ['url,path,name', `${A},a.bin,b.bin`, /could be the file's name/],
])('under %j, the row %j fails alone', async (header, row, reason) => {
  expect(await entriesOf(header, row, B, `${B},""`)).toEqual([
    failure(2, reason),
    { url: B, line: 3 },
    { url: B, line: 4 },
  ]);
});

test('two stray quotes do not swallow the rows between them', async () => {
  const entries = await entriesOf('url,name', `${A},"one`, `${B},two`, `${B},three"`);
  expect(entries.map(({ output }) => output)).toEqual([undefined, 'two', 'three"']);
});
