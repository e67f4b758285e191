import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import { zipSync } from 'fflate';
import { describe, expect, test } from 'vitest';
import { formatEntry } from '../../src/lists/entry.js';
import { brief, E, md5, read, readAll, readWith } from './read.js';

const zipOf = (name) => zipSync({ [name]: Buffer.from(E) });

test.each([
  ['TOML', `version = 3\n\n[[package]]\nname = "a"\nurl = "${E}/a.zip"`],
  ['TOML', `[tool]\nurl = "${E}/a.zip"`],
  ['TOML', `name = "a"\nurl = "${E}/a.zip"`],
  ['TOML', `files = [\n  "${E}/a.zip",\n]`],
  ['TOML', `[metadata]\ngroups = ["a"]\nfiles = [\n  {url = "${E}/a.zip"},\n]`],
  ['TOML', `[tool] # pinned\nurl="${E}/a.zip"`],
  ['torrent', `d8:announce19:${E}e`],
  ['INI', `[main]\nsource=${E}/a.zip`],
  ['YAML', `files:\n  - url: ${E}/a.zip\n    md5: ${md5('1')}`],
  ['YAML', 'files:\n  - a.zip\n  - b.zip'],
  ['Yarn', `# yarn lockfile v1\n\na@1:\n  resolved "${E}/a.tgz"`],
  ['RSS', '<?xml version="1.0"?>\n<!-- <metalink> -->\n<rss><channel>&nbsp;<![CDATA[<body>]]>'],
  ['Atom', '<feed xmlns="http://www.w3.org/2005/Atom"/>'],
  ['sitemap', `<urlset><url><loc>${E}</loc></url></urlset>`],
  ['ZIP archive', zipOf('list.txt')],
  ['ZIP archive', zipSync({})],
  ['Word', zipOf('word/document.xml')],
  ['OpenDocument', zipOf('META-INF/manifest.xml')],
  ['tar archive', gzipSync(`${'list.txt'.padEnd(257, '\0')}ustar\0`)],
  ['SQLite', 'SQLite format 3\0'],
])('a refusal names %s, with or without a base (%#)', async (name, content) => {
  for (const options of [{}, { base: E }])
    await expect(readAll(Readable.from([content]), options)).rejects.toThrow(name);
});

test('a heading in brackets does not make TOML of a list', async () => {
  expect(brief(await read('[videos]', `${E}/1`, '  out=a.mp4')).at(-1)).toBe('/1 a.mp4');
});

describe('a hint leads to the right reading', () => {
  const choicesIn = (advice) => [...advice.matchAll(/--columns '?([\w=.,*]+\w)/g)].map(([, columns]) => columns);
  const hintFor = (text) => read(text).catch(({ hint }) => hint);

  test('by offering both of two columns', async () => {
    const text = JSON.stringify({ id: 1, images: [{ url: `${E}/a.png` }], labels: [{ href: `${E}/a.txt` }] });
    const readings = choicesIn(await hintFor(text)).map(async (columns) => brief(await readWith({ columns }, text)));
    expect(await Promise.all(readings)).toEqual([['/a.png'], ['/a.txt']]);
  });

  test.each([
    'id\tfilename\tsize\n7\ta.bam\t50',
    '{"data": [{"id": 7, "filename": "a.bam", "size": 50}]}',
    '{"data": [{"label": "a.bam", "dataFile": {"id": 7, "filename": "a.bam", "size": 50}}]}',
  ])('by naming the ids in %j', async (text) => {
    const [columns] = choicesIn(await hintFor(text));
    expect(brief(await readWith({ base: E, columns }, text))).toEqual(['/7 a.bam 50']);
  });

  test('by not taking a size for a name', async () => {
    const [columns] = choicesIn((await read(`${E}/a.bin,1234`)).warnings[0]);
    expect(brief(await readWith({ columns }, `${E}/a.bin,1234`))).toEqual(['/a.bin 1234']);
  });

  test('since a base alone does not make paths of the rows of a table', async () => {
    await expect(readWith({ base: E }, 'id,year', '1,2020')).rejects.toThrow('no URL in any column');
  });
});

describe.each([
  ['a plain list', {}, `${E}/a.bin`],
  ['paths', { base: E }, 'a.bin'],
  ['a table', {}, `url,size\n${E}/a.bin,`],
  ['a table that starts with names', {}, `name,url\n,${E}/a.bin`],
  ['JSON Lines', {}, `{"url": "${E}/a.bin"}`],
])('a stray line in %s', (_, options, start) => {
  test.each([
    `curl -u me:hunter2 -O ${E}/b.bin`,
    'wget --password=hunter2 b.bin',
    'Authorization: Bearer hunter2',
    'export TOKEN=hunter2',
  ])('leaves no trace of the secret in %j', async (line) => {
    const result = await readWith(options, start, ...Array(120).fill(start.split('\n').at(-1)), line);
    expect(brief(result)[0]).toBe('/a.bin');
    expect(result.entries.some(({ error }) => error)).toBe(true);
    expect(JSON.stringify(result) + result.entries.map(formatEntry)).not.toContain('hunter2');
  });
});

test.each([`${E}/b.bin -u me:hunter2`, 'me:hunter2', `key_hunter2${'a'.repeat(20)}`])(
  'a plain list fails %j without its secret',
  async (line) => {
    const { entries } = await read(`${E}/a.bin`, line);
    expect(entries[1]).toMatchObject({ line: 2, error: expect.any(String) });
    expect(JSON.stringify(entries)).not.toContain('hunter2');
  },
);

test('a URL among commands is not dropped in silence', async () => {
  expect(brief(await read(`wget ${E}/a.bin`, `${E}/b.bin`))).toEqual([
    '/a.bin',
    expect.stringContaining('stands alone'),
  ]);
});

test.each([
  [{}, `url,name,md5\n${E}/a.bin,,`, 'lftp -u me,hunter2,hunter2 host'],
  [{}, `url,size\n${E}/a.bin,`, `${E}/b.bin --user me:hunter2`],
  [{}, `${E}/a.bin`, `${E}/b.bin Authorization: Bearer hunter2`],
  [{}, `${E}/a.bin`, 'me,hunter2'],
  [{}, `${E}/a.bin`, 'https://me:hunter2 x@example org/b.bin'],
  [{}, `${E}/a.bin`, 'hunter2'],
  [{}, `${E}/a.bin`, 'hunter2=='],
  [{}, `${E}/a.bin`, 'htps://me:12/hunter2@example.org/b.bin'],
  [{}, `${E}/a.bin`, 'wJalr/hunter2/bPxR'],
  [{}, `${E}/a.bin`, 'see https://me:hunter2;x@example.org/b.bin'],
  [{}, `${E}/a.bin`, 'https://me:hunter2'],
  [{}, `${E}/a.bin`, 'htps://example.org/b;session=hunter2'],
  [{}, `${E}/a.bin`, `${E}/b.bin --oauth2-bearer hunter2`],
  [{}, `${E}/a.bin`, `${E}/b.bin X-Api-Key: hunter2`],
  [{}, `${E}/a.bin`, `${E}/b.bin http-passwd=hunter2`],
  [{}, `url,size\n${E}/a.bin,`, `${E}/b.bin -b sid=hunter2`],
  [{}, `name,url\n,${E}/a.bin`, 'Bearer hunter2'],
  [{}, `md5,url\n,${E}/a.bin`, 'hunter2,hunter2'],
  [{}, `wget ${E}/a.bin`, 'curl --unknown me:hunter2/$FILE'],
  [{ base: E }, 'a.bin', 'me:hunter2@host'],
  [{ base: E }, 'a.bin', '-u me:hunter2'],
  [{ base: E }, 'a.bin', 'machine host login me password hunter2'],
  [{ base: E }, 'a.bin', '$env:TOKEN="hunter2"'],
])('with %j, below %j, %j fails and no piece of it is kept', async (options, start, line) => {
  const result = await readWith(options, start, line);
  expect(result.entries.map(({ error }) => Boolean(error))).toEqual([false, true]);
  expect(JSON.stringify(result)).not.toContain('hunter2');
});

test.each([
  ['htps://me:word@example.org/b.bin?key=word', 'htps://example.org/b.bin…'],
  ['data/b.bin', 'data/b.bin'],
])('the unreadable %j is shown as %j', async (line, url) => {
  expect((await read(`${E}/a.bin`, line)).entries[1]).toMatchObject({ url, error: expect.stringContaining(url) });
});

test.each(['a b', 'Report: final.pdf', 'year=2020/a b', 'Song -remix.torrent', "a?filter=name eq 'x'"])(
  'the spaces in %j are part of the URL',
  async (path) => expect(brief(await read(`${E}/${path}`))).toEqual([`/${path.replaceAll(' ', '%20')}`]),
);

test('JSON of too many objects or values is refused, and brackets in its text do not count', async () => {
  const documentOf = (rest) => `{"files": [{"url": "${E}/a.bin"}], "rest": ${rest}}`;
  const many = '{},'.repeat(2_000_000);
  await expect(read(documentOf(`[${many}{}]`))).rejects.toThrow('over 2 million objects');
  await expect(read(documentOf(`[${'1,'.repeat(4_000_000)}1]`))).rejects.toThrow('over 4 million values');
  expect(brief(await read(documentOf(`"\\"${many}"`)))).toEqual(['/a.bin']);
});
