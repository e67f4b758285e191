import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { brief, E, md5, read, readAll, readWith } from './read.js';

const M = md5('1');

test('ftp:// and a host with a path are asked for over HTTPS, without credentials and with one notice', async () => {
  const result = await read(
    'ftp://me:hush@example.org:21/a;type=i',
    'example.org/b',
    'me:hush@example.org/c',
    '//example.org/d',
  );
  expect(brief(result)).toEqual(['/a', '/b', '/c', '/d']);
  expect(result.warnings).toEqual([expect.stringContaining('https://')]);
});

test('a password with a slash in it is not taken for a path', async () => {
  expect(brief(await read('ftp://me:12/hush@example.org/a'))).toEqual([expect.stringContaining('is not a URL')]);
});

test.each([
  [`{"url": "ftp://example.org/a"}`],
  ['url,name', 'example.org/a,'],
  ['wget ftp://example.org/a'],
  ['<metalink><file><url>ftp://example.org/a</url></file></metalink>'],
])('so it is in %j', async (...lines) => expect(brief(await read(...lines))).toEqual(['/a']));

test.each([
  [['x/a.gz'], '/pub/x/a.gz'],
  [['./x/a#1 100%.gz'], '/pub/x/a%231%20100%25.gz'],
  [['x\\a b.gz'], '/pub/x/a%20b.gz'],
  [['/top/a.gz'], '/top/a.gz'],
  [['data.io/a.gz'], '/pub/data.io/a.gz'],
  [['c:a.gz'], '/pub/c:a.gz'],
  [['\\\\example.net\\a.gz'], '//example.net/a.gz'],
  [['example.org/pub/a.gz'], '/pub/a.gz'],
  [['Path', 'x/a.gz'], '/pub/x/a.gz'],
  [[`${M} *x/my a.gz`], `/pub/x/my%20a.gz md5:${M}`],
  [[`${M}  my a.gz`], `/pub/my%20a.gz md5:${M}`],
  [['path,size', 'x/a.gz,12'], '/pub/x/a.gz 12'],
  [['url,name', 'x/17,a.gz'], '/pub/x/17 a.gz'],
  [['["x/a.gz"]'], '/pub/x/a.gz'],
  [[`{"home": "${E}", "files": [{"path": "x/a.gz", "md5": "${M}"}]}`], `/pub/x/a.gz md5:${M}`],
  [[`{"packages": {"a.conda": {"name": "a", "md5": "${M}", "size": 5}}}`], `/pub/a.conda md5:${M} 5`],
])('%j is below --base', async (lines, entry) => {
  expect(brief(await readWith({ base: `${E}/pub` }, ...lines))).toEqual([entry]);
});

test.each([
  ['x/a.gz\n'.repeat(5000)],
  ['url', 'x/a.gz'],
  ['url,name', 'x/a.gz,b.gz'],
  ['path,size', 'x/a.gz,12'],
  [`${M}  a.gz`],
  ['["x/a.gz"]'],
  ['{"files": [{"path": "x/a.gz"}]}'],
])('relative paths without --base are refused at once (%#)', async (...lines) => {
  await expect(read(...lines)).rejects.toMatchObject({ hint: expect.stringContaining('--base') });
});

test('a list of paths may give a URL for a few of them', async () => {
  const lines = [`a.gz ${md5('a')}`, `b.gz ${md5('b')} ${E}/else/b.gz`, `c.gz ${md5('c')}`];
  const { entries } = await readWith({ base: `${E}/pub` }, ...lines);
  expect(entries.map(({ url }) => url)).toEqual([`${E}/pub/a.gz`, `${E}/else/b.gz`, `${E}/pub/c.gz`]);
});

test('in an address, # starts a comment only between blanks', async () => {
  expect(brief(await read('s3://b/a #1.csv', 's3://b/c # note'))).toEqual(['s3://b/a #1.csv', 's3://b/c']);
});

test('a base may be signed, or an address, and may go with a column of ids', async () => {
  expect(brief(await readWith({ base: `${E}/c?sig=1` }, 'a.gz'))).toEqual(['/c/a.gz?sig=1']);
  expect(brief(await readWith({ base: 's3://b/x' }, 'a%1?.gz'))).toEqual(['s3://b/x/a%1?.gz']);
  const byId = await readWith({ base: `${E}/data`, columns: 'url=id' }, 'id\tfilename\tmd5', `7f-a1\ta.gz\t${M}`);
  expect(brief(byId)).toEqual([`/data/7f-a1 a.gz md5:${M}`]);
  await expect(readWith({ base: 'pub/' }, 'a.gz')).rejects.toThrow('--base expects a URL');
});

test.each([
  [`${E}/pub/x/y%20z/a`, '', undefined, 'pub/x/y z/'],
  [`${E}/pub/x/a`, '', `${E}/pub`, 'x/'],
  [`${E}/pub/a`, '', `${E}/pub`, undefined],
  [`${E}/public/a`, '', `${E}/pub`, 'public/'],
  [`${E}/x/a`, 'b', undefined, 'x/b'],
  [`${E}/x/a`, 'mine/b', undefined, 'mine/b'],
  [`${E}/..%2F..%2Fx/%5C%00/a`, '', undefined, '.._.._x/__/'],
  ['s3://b/x/../y%20/a', '', 's3://b/x', '._/y%20/'],
])('--keep-dirs puts %s, named %j and below %s, at %s', async (url, output, base, kept) => {
  const { entries } = await readWith({ keepDirs: true, base }, JSON.stringify({ url, output }));
  expect(entries).toEqual([{ url, output: kept, line: 1 }]);
});

test.each([
  ['shift_jis', '955c8ea6', '表示'],
  ['cp932', '955c8ea6', '表示'],
  ['CP1251', 'f4e0e9eb', 'файл'],
  ['gbk', 'cec4bcfe', '文件'],
])('--encoding %s', async (encoding, hex, output) => {
  const bytes = Buffer.concat([Buffer.from(`url,name\n${E}/a,`), Buffer.from(hex, 'hex')]);
  const byteByByte = Readable.from([...bytes].map((byte) => Uint8Array.of(byte)));
  expect(await readAll(byteByByte, { encoding })).toEqual({
    entries: [{ url: `${E}/a`, output, line: 2 }],
    warnings: [],
  });
  expect((await readAll(Readable.from([bytes]))).warnings).toEqual([expect.stringContaining('--encoding')]);
});

test('a byte-order mark beats --encoding, and a wrong one is refused', async () => {
  expect(brief(await readWith({ encoding: 'gbk' }, `\ufeff${E}/é`))).toEqual(['/é']);
  await expect(readWith({ encoding: 'klingon' }, E)).rejects.toThrow('"klingon" is not a known encoding');
  const latin = Readable.from([Buffer.from(`${E}/é\n`, 'latin1')]);
  await expect(readAll(latin, { encoding: 'utf-8' })).rejects.toThrow('not valid utf-8');
});

test.each([
  [{}, 'doi:10.5281/zenodo.1'],
  [{}, 'DOI:10.7910/DVN/A1'],
  [{ base: E }, 'doi:10.5281/zenodo.1'],
  [{ sources: { lab: { route: () => ({ url: E }) } } }, 'lab:runs/a.bin'],
])('an address without // is no relative path (%#)', async (options, address) => {
  const urls = [address, `${address}2`];
  for (const lines of [urls.slice(0, 1), urls]) {
    const entries = lines.map((url, at) => ({ url: url.replace('DOI', 'doi'), line: at + 1 }));
    expect(await readWith(options, ...lines)).toEqual({ entries, warnings: [] });
  }
});
