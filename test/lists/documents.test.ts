import { PassThrough } from 'node:stream';
import { expect, test } from 'vitest';
import { readList } from '../../src/lists/read-list.js';
import { brief, briefOf, E, entriesOf, md5, read, readWith, sha256 } from './read.js';

const [M, S] = [md5('1'), sha256('1')];
const json = (value) => JSON.stringify(value, null, 1);
const person = { login: 'someone', url: `${E}/api/users/1`, avatar_url: `${E}/u/1.png` };
const asset = (name) => ({
  url: `${E}/api/assets/9`,
  name,
  uploader: person,
  size: 12,
  browser_download_url: `${E}/dl/${name}`,
});
const release = (...names) => ({
  url: `${E}/api/releases/1`,
  name: 'v1.0',
  author: person,
  tarball_url: `${E}/api/tarball/v1.0`,
  assets: names.map(asset),
});

test.each([
  ['assets below a release', release('a.zip', 'b'), ['/dl/a.zip a.zip 12', '/dl/b b 12']],
  ['releases, some without assets', [release(), release('a.zip')], ['/dl/a.zip a.zip 12']],
  ['assets alone', [asset('a.zip')], ['/dl/a.zip a.zip 12']],
  [
    'a file beside its API address',
    [{ name: 'a.txt', sha: M + M.slice(0, 8), url: `${E}/api/a.txt?ref=main`, download_url: `${E}/raw/a.txt` }],
    ['/raw/a.txt a.txt'],
  ],
  [
    'links in an inner object',
    {
      links: { self: `${E}/r/7` },
      files: [{ key: 'a.csv', checksum: `md5:${M}`, links: { self: `${E}/f/1`, content: `${E}/f/1/content` } }],
    },
    [`/f/1/content a.csv md5:${M}`],
  ],
  [
    'links by relation',
    {
      feed: {
        entry: [
          {
            title: 'A',
            links: [
              { rel: 'about', href: `${E}/a.html` },
              { rel: 'enclosure', href: `${E}/1` },
            ],
          },
        ],
      },
    },
    ['/1'],
  ],
  [
    'hashes in an inner object',
    { urls: [{ url: `${E}/a.whl`, digests: { blake2b_256: sha256('2'), md5: M, sha256: S } }] },
    [`/a.whl sha256:${S}`],
  ],
  [
    'a hash beside its type',
    { data: [{ file: { href: `${E}/1`, filename: 'a.tab', checksum: { type: 'MD5', value: M } } }] },
    [`/1 a.tab md5:${M}`],
  ],
  [
    'a hash of an unknown type',
    { data: [{ href: `${E}/a.tab`, checksums: [{ type: 'blake3', value: S }] }] },
    ['/a.tab'],
  ],
  [
    'a title that is no file name',
    { models: [{ name: 'Tiny Decoder', url: `${E}/tiny.pth`, size: '4.7MB' }] },
    ['/tiny.pth'],
  ],
  ['a map of names to URLs', { 'a.bin': `${E}/1`, 'b.bin': `${E}/2` }, ['/1 a.bin', '/2 b.bin']],
  [
    'a map of records',
    { files: { linux: { url: `${E}/l.tgz`, size: 5 }, mac: { url: `${E}/m.tgz`, size: 6 } } },
    ['/l.tgz 5', '/m.tgz 6'],
  ],
  ['a map of arrays', { train: [{ url: `${E}/a.tar` }], test: [{ url: `${E}/b.tar` }] }, ['/a.tar', '/b.tar']],
  ['an array of URLs', { name: 'set', url: `${E}/about`, files: [`${E}/a.tar`, `${E}/b.tar`] }, ['/a.tar', '/b.tar']],
  [
    'mirrors of one file',
    [{ urls: [`${E}/a.tar`, 'https://example.net/a.tar'], md5: M }],
    [`/a.tar md5:${M} https://example.net/a.tar`],
  ],
  ['tuples', { rows: [['a.bin', `${E}/1`, M]] }, [`/1 a.bin md5:${M}`]],
  [
    'one file in a wrapper',
    { result: { dist: { tarball: `${E}/a.tgz`, shasum: M + M.slice(0, 8), unpackedSize: 9 } } },
    [`/a.tgz sha1:${M}${M.slice(0, 8)}`],
  ],
  [
    'an entry with notes below it',
    [{ url: `${E}/a.bin`, meta: { name: 'x', size: 3 }, parts: [{ url: `${E}/p.bin`, md5: M }] }],
    ['/a.bin'],
  ],
  [
    'entries with other links below them',
    [1, 2].map((id) => ({ url: `${E}/${id}`, images: [{ url: `${E}/t.png` }] })),
    ['/1', '/2'],
  ],
  ['an entry with pictures of it', { url: `${E}/get/1`, thumbnails: [{ url: `${E}/t.png` }] }, ['/get/1']],
])('finds %s', async (_, document, entries) => {
  for (const text of [json(document), JSON.stringify(document), json(document).replace(/^ +/gm, '')])
    expect(await briefOf(text)).toEqual(entries);
});

test('says where it found the files, and gives each its line', async () => {
  const { entries, warnings } = await read('{"files": [', `{"href": "${E}/a.bin"},`, '', `{"href": "${E}/b.bin"}]}`);
  expect(entries.map(({ line }) => line)).toEqual([2, 4]);
  expect(warnings).toEqual(["2 files: URL from 'files.href'."]);
});

test('two collections that are as likely are refused, until one is chosen', async () => {
  const text = json({ version: 1, images: [{ url: `${E}/a.png` }], labels: [{ href: `${E}/a.txt` }] });
  await expect(read(text)).rejects.toThrow("Either 'images.url' or 'labels.href'");
  expect(brief(await readWith({ columns: 'url=labels.href' }, text))).toEqual(['/a.txt']);
  expect(brief(await readWith({ columns: 'url=tarball_url,output=' }, json(release('a.zip'))))).toEqual([
    '/api/tarball/v1.0',
  ]);
});

test('a likely collection that is passed over is named', async () => {
  const result = await read(json({ id: 1, extras: [{ href: `${E}/x.txt` }], files: [{ url: `${E}/a.bin`, md5: M }] }));
  expect(brief(result)).toEqual([`/a.bin md5:${M}`]);
  expect(result.warnings.at(-1)).toBe('Ignored in the list: extras.');
});

test('a record that is unlike the others fails alone', async () => {
  const records = [{ url: `${E}/1` }, { name: 'a.bin' }, { url: `${E}/2`, link: `${E}/3` }, { url: `${E}/4` }];
  expect(await briefOf(json(records))).toEqual([
    '/1',
    expect.stringContaining('no URL'),
    expect.stringContaining('Either'),
    '/4',
  ]);
});

test('links to other things do not pass for the files', async () => {
  const described = {
    url: E,
    sources: [{ path: `${E}/about.htm` }],
    resources: [{ name: 'data', path: 'x/a.csv', md5: M }],
  };
  await expect(read(json(described))).rejects.toThrow('relative path');
  expect(brief(await readWith({ base: E }, json(described)))).toEqual([`/x/a.csv md5:${M}`]);
  await expect(read(json({ packages: [{ md5: M, funding: { url: `${E}/give` } }] }))).rejects.toThrow(
    'describes no files',
  );
});

test('a document without a URL is refused once', async () => {
  await expect(read(json([{ id: 1 }, { id: 2 }]))).rejects.toThrow('no URL');
  await expect(read(json({ message: 'Not Found' }))).rejects.toThrow('no URL');
});

test('a document may be larger than an entry', async () => {
  const files = Array.from({ length: 3000 }, (_, at) => ({ url: `${E}/${at}.bin`, notes: 'x'.repeat(400) }));
  expect((await entriesOf(json({ files }))).at(-1)).toEqual({ url: `${E}/2999.bin`, line: 11_999 + 1 });
});

test.each(['[', ''])('documents after %j are read as they come', async (start) => {
  const pipe = new PassThrough();
  pipe.write(`${start}${`${JSON.stringify(release('a.zip'))}${start && ','}\n`.repeat(150)}`);
  const list = readList(pipe);
  for (let count = 0; count < 150; count++) expect((await list.next()).value).toMatchObject({ output: 'a.zip' });
  await list.return(undefined);
});
