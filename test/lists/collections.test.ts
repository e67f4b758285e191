import { hash } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { brief, briefOf, E, md5, read, readWith, sha256 } from './read.js';

const [M, S, OTHER] = [md5('1'), sha256('1'), sha256('2')];
const json = (value) => JSON.stringify(value, null, 1);
const locked = (name, more = {}) => ({
  version: '1.0.0',
  resolved: `${E}/${name}.tgz`,
  integrity: `sha256-${hash('sha256', name, 'base64')}`,
  ...more,
});
const fetched = (...names) => names.map((name) => `/${name}.tgz sha256:${sha256(name)}`);

describe('a lock file', () => {
  test('gives every package, whatever optional keys each has', async () => {
    const optional = fc.record(
      {
        dev: fc.constant(true),
        bin: fc.constant({ tool: 'bin/tool.js' }),
        dependencies: fc.constant({ bytes: '3', size: '1' }),
        funding: fc.constant({ url: `${E}/give` }),
        engines: fc.constant({ node: '>=8' }),
      },
      { requiredKeys: [] },
    );
    const property = fc.asyncProperty(fc.array(optional, { minLength: 1, maxLength: 90, size: 'max' }), async (all) => {
      const packages = Object.fromEntries(all.map((more, at) => [`node_modules/p${at}`, locked(`p${at}`, more)]));
      const text = json({ name: 'app', lockfileVersion: 3, packages: { '': { name: 'app' }, ...packages } });
      expect(await briefOf(text)).toEqual(fetched(...all.map((_, at) => `p${at}`)));
    });
    await fc.assert(property, { seed: 26, numRuns: 30 });
  });

  test('says that its own project is skipped, and takes no name from a package', async () => {
    const packages = { '': { name: 'three.js', version: '1.0.0' }, 'node_modules/socket.io': locked('io') };
    const result = await read(json({ lockfileVersion: 3, packages }));
    expect(brief(result)).toEqual(fetched('io'));
    expect(result.warnings[0]).toBe("Records without 'resolved' are taken to be no files, and are skipped.");
  });

  test('gives the packages that lie inside others', async () => {
    const inner = locked('b', { dependencies: { c: locked('c') } });
    const dependencies = {
      a: locked('a', { requires: { bytes: '3' }, dependencies: { b: inner } }),
      icons: locked('d'),
    };
    expect(await briefOf(json({ lockfileVersion: 1, dependencies }))).toEqual(fetched('a', 'b', 'c', 'd'));
  });

  test('that lists its packages twice gives them once', async () => {
    const packages = { 'node_modules/a': locked('a'), 'node_modules/b': locked('b') };
    const text = json({ lockfileVersion: 2, packages, dependencies: { a: locked('a'), b: locked('b') } });
    expect(await briefOf(text)).toEqual(fetched('a', 'b'));
  });

  test('fails a package with a bad or missing URL alone, and takes no other link for it', async () => {
    const packages = {
      'lib/a': locked('a'),
      'lib/b': { resolved: 'git+ssh://example.org/b.git', homepage: `${E}/b` },
      'lib/c': locked('c', { resolved: undefined, homepage: `${E}/c` }),
      'lib/d': locked('d'),
    };
    expect(await briefOf(json({ packages }))).toEqual([
      ...fetched('a'),
      expect.stringContaining('is not a URL'),
      expect.stringContaining('has no URL'),
      ...fetched('d'),
    ]);
  });
});

test.each([
  ['beside an array of empty records', { files: [{ url: `${E}/a.bin` }], notes: [{}] }, ['/a.bin']],
  [
    'that share nothing but their link',
    {
      models: {
        tiny: { url: `${E}/1`, md5: M, size: 1, notes: 'a' },
        base: { url: `${E}/2` },
        big: { url: `${E}/3`, x: 1, y: 2 },
      },
    },
    [`/1 md5:${M} 1`, '/2', '/3'],
  ],
  [
    'beside a version and a manual',
    { version: '1', docs: `${E}/docs`, ...Object.fromEntries(['a', 'b', 'c'].map((os) => [os, locked(os)])) },
    fetched('a', 'b', 'c'),
  ],
  [
    'in two collections of one form',
    { version: 1, train: [{ url: `${E}/a.tar`, md5: M }], test: [{ url: `${E}/b.tar` }] },
    [`/a.tar md5:${M}`, '/b.tar'],
  ],
  [
    'by the link that downloads, in each of two collections',
    Object.fromEntries([
      ['stable', true],
      ...['main', 'dev'].map((name) => [
        name,
        [{ dist: { url: `${E}/zip/${name}` }, 'notification-url': `${E}/count` }],
      ]),
    ]),
    ['/zip/main', '/zip/dev'],
  ],
  [
    'in maps of maps, also where one has a single member',
    { '1.0': { linux: locked('a') }, '2.0': { linux: locked('b'), mac: locked('c') } },
    fetched('a', 'b', 'c'),
  ],
  [
    'that lack the inner object of the others',
    {
      items: [{ href: `${E}/p/1`, file: { url: `${E}/a.bin`, md5: M } }, { href: `${E}/b.bin` }, { href: `${E}/p/3` }],
    },
    [`/a.bin md5:${M}`, '/b.bin'],
  ],
  [
    'with no array around a single one',
    { sets: [{ files: [{ url: `${E}/a.bin` }, { url: `${E}/b.bin` }] }, { files: { url: `${E}/c.bin` } }] },
    ['/a.bin', '/b.bin', '/c.bin'],
  ],
  [
    'in folders',
    {
      files: [
        { name: 'd', files: [{ name: 'a.bin', url: `${E}/1` }] },
        { name: 'b.bin', url: `${E}/2` },
      ],
    },
    ['/1 a.bin', '/2 b.bin'],
  ],
  [
    'rather than their schemas',
    { extensions: [`${E}/v1/schema.json`], assets: { a: { href: `${E}/a.tif` } } },
    ['/a.tif'],
  ],
  ['of a search index', { response: { docs: [{ url: `${E}/1` }, { url: `${E}/2` }] } }, ['/1', '/2']],
  ['with a length', [{ url: `${E}/a.bin`, length: 212 }], ['/a.bin 212']],
])('finds the records %s', async (_, document, entries) => expect(await briefOf(json(document))).toEqual(entries));

test.each([
  json({ files: [{ href: `${E}/1` }, { href: 'oops' }] }),
  json({ files: [{ wo: `${E}/1` }, { wo: 'oops', was: 1 }] }),
  json({ one: { url: `${E}/1` }, two: { url: 'oops' } }),
  `Adresse;Jahr\n${E}/1;2020\noops;2021`,
])('one bad URL fails alone in %j', async (text) => {
  expect(await briefOf(text)).toEqual(['/1', expect.stringContaining('The entry is not a URL')]);
});

test('a record without the link that downloads does not get its page', async () => {
  const records = [{ download_url: `${E}/1`, html_url: `${E}/p/1` }, { html_url: `${E}/p/2` }];
  expect(await briefOf(json(records))).toEqual(['/1', expect.stringContaining('has no URL')]);
});

test('a document whose only link is its schema is refused', async () => {
  await expect(read(json({ $schema: `${E}/v1.json`, version: 1 }))).rejects.toThrow('describes no files');
});

test('a lock file whose only link is its registry is refused', async () => {
  const lock = { _meta: { sources: [{ name: 'main', url: `${E}/simple` }] }, default: { a: { version: '==1' } } };
  await expect(read(json(lock))).rejects.toThrow('describes no files');
});

describe('a hash of unknown meaning', () => {
  test('gives way to an equally strong one whose title names the algorithm', async () => {
    expect(await briefOf(json([{ url: `${E}/a.bin`, digest: OTHER, sha256: S }]))).toEqual([`/a.bin sha256:${S}`]);
  });

  test.each([
    { md5: M, hash: OTHER },
    { computed_md5: M, blobHash: OTHER },
    { checksum: M, treeDigest: OTHER },
    { hashes: { md5: M }, probe: OTHER },
  ])('gives way in %j', async (hashes) => {
    expect(await briefOf(json([{ url: `${E}/a.bin`, ...hashes }]))).toEqual([`/a.bin md5:${M}`]);
  });

  test("gives way to Git LFS's id", async () => {
    const oid = hash('sha1', '1');
    const large = { oid, size: 5, lfs: { oid: S, size: 5 }, xetHash: OTHER, path: 'a.bin' };
    const text = json([large, { oid, size: 6, path: 'LICENSE' }, { oid, size: 7, path: '.gitattributes' }]);
    expect(brief(await readWith({ base: E }, text))).toEqual([
      `/a.bin sha256:${S} 5`,
      '/LICENSE 6',
      '/.gitattributes 7',
    ]);
  });

  test('gives way in the few rows that have a titled one', async () => {
    const rows = [`${E}/a,${M},${OTHER}`, `${E}/b,,${S}`, `${E}/c,,${S}`];
    expect(await briefOf('url,md5,hash', ...rows)).toEqual([`/a md5:${M}`, `/b sha256:${S}`, `/c sha256:${S}`]);
  });

  test('is used where there is no other', async () => {
    expect(await briefOf(json([{ url: `${E}/a.bin`, hash: S }]))).toEqual([`/a.bin sha256:${S}`]);
  });
});

describe('numbers as ids', () => {
  test.each([
    [json([{ id: 0 }, { id: 12 }]), 'url=id'],
    [json({ data: [{ file: { id: 0 } }, { file: { id: 12 } }] }), 'url=id'],
    [json({ ids: [0, 12] }), 'url=ids'],
    ['[0, 12]', undefined],
    ['id\n0\n12', 'url=id'],
    ['run,year\n0,2020\n12,2021', 'url=run'],
    ['a,0\nb,12', 'url=2'],
  ])('are read from %j', async (text, columns) => {
    expect(brief(await readWith({ base: E, columns }, text))).toEqual(['/0', '/12']);
  });

  test('fail where JSON has lost digits', async () => {
    const result = await readWith({ base: E, columns: 'url=id' }, '[{"id": 12345678901234567891}, {"id": 2}]');
    expect(brief(result)).toEqual([expect.stringContaining('must be text'), '/2']);
  });
});
