import { describe, expect, test } from 'vitest';
import { brief, briefOf, E, md5, read, readWith, sha256 } from './read.js';

const [M1, M2, S] = [md5('1'), md5('2'), sha256('1')];
const json = (value) => JSON.stringify(value, null, 1);

describe('JSON', () => {
  test.each([
    [
      'a member whose name has a word such as "license" in it',
      { 'license-1.1': { url: `${E}/1.bz2`, md5: M1 }, 'icon-set': { url: `${E}/2.bz2`, md5: M2 } },
      [`/1.bz2 md5:${M1}`, `/2.bz2 md5:${M2}`],
    ],
    [
      'a multihash, and a number of bytes',
      { assets: [{ href: `${E}/a.tif`, 'file:checksum': `1220${S}`, num_bytes: 70 }] },
      [`/a.tif sha256:${S} 70`],
    ],
    [
      'several ways to a file that has one hash',
      [{ path: 'a.nwb', md5: M1, contentUrl: [`${E}/7/download/`, 'https://example.net/blobs/8'] }],
      [`/7/download/ a.nwb md5:${M1} https://example.net/blobs/8`],
    ],
    [
      'links with a media type after them',
      { docs: [{ checksum: [M1], url: [`${E}/a.nc|application/netcdf|HTTP`, 'gsiftp://example.org/a.nc|text/x|G'] }] },
      [`/a.nc md5:${M1}`],
    ],
    [
      'the places of a file below its record',
      [{ fileName: 'b.raw', md5: M1, locations: [{ kind: 'web', value: `${E}/1` }, { kind: 'other' }] }],
      [`/1 b.raw md5:${M1}`],
    ],
    [
      'a file beside links to its checksum and signature',
      { assets: [{ checksum_link: `${E}/a.gz.txt`, link: `${E}/a.gz`, signature_link: `${E}/a.gz.sig` }] },
      ['/a.gz'],
    ],
    [
      "a download beside an API's address of the same name",
      [{ url: `${E}/api/a.csv?ref=1`, download_url: 'https://example.net/a.csv' }],
      ['https://example.net/a.csv'],
    ],
    [
      'a download beside pages about the file',
      {
        files: [{ content_details: { download_url: `${E}/1`, view_url: `${E}/2` }, descriptionurl: `${E}/File:A.jpg` }],
      },
      ['/1'],
    ],
    [
      "a file's hash beside that of its metadata",
      { files: [{ url: `${E}/a.whl`, hashes: { sha256: S }, 'core-metadata': { sha256: sha256('2') } }] },
      [`/a.whl sha256:${S}`],
    ],
    [
      'a link that names no file beside a key that does',
      { id: 7, files: [{ key: 'a.csv', checksum: `md5:${M1}`, links: { self: `${E}/a.csv/content` } }] },
      [`/a.csv/content a.csv md5:${M1}`],
    ],
    [
      'links by their rel',
      {
        id: `${E}/search.json`,
        entry: [
          { links: ['data', 'data', 'browse'].map((rel, at) => ({ rel: `${E}/${rel}#`, href: `${E}/${at}.hdf` })) },
        ],
      },
      ['/0.hdf', '/1.hdf'],
    ],
  ])('reads %s', async (_, value, expected) => expect(await briefOf(json(value))).toEqual(expected));

  test('records without a URL fail alone, even if they are most', async () => {
    const records = [{ filename: 'a.bin' }, { filename: 'b.bin' }, { filename: 'c.bin', url: `${E}/3` }];
    const lacking = expect.stringContaining('no URL');
    expect(await briefOf(json(records))).toEqual([lacking, lacking, '/3 c.bin']);
  });

  test("takes Python's NaN for no value", async () => {
    expect(await briefOf(`{"url": "${E}/NaN", "size": NaN}`)).toEqual(['/NaN']);
  });

  test('names the members that it passes over', async () => {
    const assets = await read(json({ assets: { red: { href: `${E}/r.tif` }, thumbnail: { href: `${E}/t.png` } } }));
    expect(brief(assets)).toEqual(['/r.tif']);
    expect(assets.warnings.at(-1)).toContain('thumbnail');
    const mixed = await read(json({ distribution: [{ downloadURL: `${E}/a.csv` }, { accessURL: `${E}/about` }] }));
    expect(brief(mixed)).toEqual(['/a.csv']);
    expect(mixed.warnings[0]).toContain("Records without 'downloadURL'");
  });

  test.each([
    [{ name: 'gdp', resources: [{ path: 'a.csv' }], sources: [{ path: `${E}/series/NY.GDP.CD` }] }, ['/a.csv']],
    [['a', 'b'].map((name) => ({ file_name: `${name}.csv`, home_url: 'data.example.io' })), ['/a.csv', '/b.csv']],
    [{ files: [{ name: 'a.csv', store: 's3://store:17', docs: [{ href: `${E}/rels.md#{rel}` }] }] }, ['/a.csv']],
  ])('asks for --base rather than follow a link that is no file (%#)', async (value, expected) => {
    await expect(read(json(value))).rejects.toMatchObject({ hint: expect.stringContaining('--base') });
    expect(brief(await readWith({ base: E }, json(value)))).toEqual(expected);
  });
});

test.each([
  [
    'hashes after a #',
    ['@EXPLICIT', `${E}/a.conda#${M1}`, `${E}/b.whl#sha256=${S}`, `${E}/note#${M1}`],
    [`/a.conda#${M1} md5:${M1}`, `/b.whl#sha256=${S} sha256:${S}`, `/note#${M1}`],
  ],
  ['links in Markdown', [`- [Part 1](${E}/1.pt)`, `- [Part 2](${E}/2.pt)`], ['/1.pt', '/2.pt']],
  ['a table in Markdown', ['| Model | Link |', '|---|---|', `| small | [get](${E}/1.pt) |`], ['/1.pt']],
  [
    "a column that points to each row's mate",
    ['File\tMD5\tMate', `${E}/1.fq\t${M1}\t${E}/2.fq`, `${E}/2.fq\t${M2}\t${E}/1.fq`],
    [`/1.fq md5:${M1}`, `/2.fq md5:${M2}`],
  ],
  [
    'a configuration for curl',
    ['--create-dirs', `url="${E}/1"`, 'output="d/a b.h5"', '-o c.h5', `url = ${E}/2`, `url ${E}/3`],
    ['/1 d/a b.h5', '/2 c.h5', '/3'],
  ],
  ['a Windows path in a script', ['@echo off', `curl.exe -o data\\a.zip ${E}/1`], ['/1 data/a.zip']],
  [
    'rows, but not what their script pipes',
    ['#!/bin/sh', 'get <<END', `${E}/a.nc`, 'END', `curl -s ${E}/login | tail -1`],
    ['/a.nc'],
  ],
])('reads %s', async (_, lines, expected) => expect(await briefOf(...lines)).toEqual(expected));

test.each([
  [`SHA256 (a b.iso) = ${S}`, `/a%20b.iso sha256:${S}`],
  ['2020-01-01 10:00:01      73112 data/a.nc', '/data/a.nc 73112'],
])('with --base, reads the listing %j', async (line, expected) => {
  expect(brief(await readWith({ base: E }, line))).toEqual([expected]);
});

test.each([
  [['files:', `  - url: ${E}/a.zip`, `    md5: ${M1}`], 'as YAML has'],
  [['mkdir models', `fetch --from ${E}/a.zip now`], 'line 2 stands amid other text'],
  [['[[package]]', 'name = "a"', `url = "${E}/a.zip"`], 'is TOML'],
])('refuses %j once, with the cause', (lines, cause) => expect(read(...lines)).rejects.toThrow(cause));

test('a bad hash fails its own row, however few the good ones are', async () => {
  const entries = await briefOf('reads_ftp,reads_md5', `${E}/1.fq,pending`, `${E}/2.fq,${M2}`);
  expect(entries).toEqual([expect.stringMatching(/^\/1.fq pending .*md5/), `/2.fq md5:${M2}`]);
});

describe('nothing is inferred', () => {
  test('from numbers under a title that is no size, where other titles are understood', async () => {
    expect(brief(await readWith({ base: E }, 'file,probe', 'a/1.nc,845', 'a/2.nc,851'))).toEqual([
      '/a/1.nc',
      '/a/2.nc',
    ]);
  });

  test.each([`${E}/iiif/7/0,0,10,10/full/0/default.jpg`, `${E}/tiles/4,17,3.png`])(
    'from the commas in %s',
    async (url) => expect((await read(url, url)).entries).toEqual([1, 2].map((line) => ({ url, line }))),
  );

  test.each([
    { key: 'k.dat' },
    { read_length: 212 },
    { sample: M1 },
    { doi: '10.1234/a.b7' },
    { meta: { name: 'q.txt' } },
    { files: [{ name: 'in.txt' }] },
  ])('from %j beside a "url"', async (extra) => {
    const lines = [1, 2].map((id) => JSON.stringify({ url: `${E}/get/${id}`, ...extra }));
    expect(await briefOf(...lines)).toEqual(['/get/1', '/get/2']);
  });
});
