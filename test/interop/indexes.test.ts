import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { named, user } from '../sources/user.js';
import { apache, caddy, nginx } from './servers.js';

const TREE = named(
  ...[
    'a b.csv',
    'a+b.csv',
    'a&b.csv',
    'a&amp;b.csv',
    '100%.csv',
    'a%20c.csv',
    'q?x=1',
    'hash#1',
    'c:olon',
    `it's "q" <b>`,
  ],
  ...[
    'é/日本語.txt',
    `${'long-'.repeat(20)}name.nc`,
    'd ir+&#?/deep/er/x.bin',
    'page.html',
    'é.html',
    'README',
    'login',
    'next',
    'v1.2/0.0',
    'error/sign in/page/2/log.txt',
    'twin/twin/twin/file',
    '2020/obs.csv',
    '2021/obs.csv',
  ],
);

const SERVERS = {
  nginx: () => nginx({ server: 'autoindex on;' }),
  'Apache, plain': () => apache({ index: '-FancyIndexing' }),
  'Apache, fancy': () => apache({ index: 'FancyIndexing' }),
  'Apache, as a table': () => apache({ index: 'FancyIndexing HTMLTable IconsAreLinks' }),
  Caddy: () => caddy({ browse: true }),
};

describe.each(Object.entries(SERVERS))('the index of %s', (_, startServer) => {
  async function site(files: Record<string, string>) {
    const { url, dir, log } = await startServer();
    const root = join(dir, 'pub/release +7');
    for (const [path, text] of Object.entries({ ...files, '../above.txt': 'above' })) {
      mkdirSync(dirname(join(root, path)), { recursive: true });
      writeFileSync(join(root, path), text);
    }
    for (const empty of ['empty', 'error/not found']) mkdirSync(join(root, empty), { recursive: true });
    return { start: new URL('/pub/release%20+7', url).href, root, log };
  }

  test('gives every file below the start and nothing else, with or without its slash', async () => {
    const { start, log } = await site(TREE);
    const me = user();
    await me.succeeds(`-r ${start}/`);
    expect(me.saved('release +7')).toEqual(TREE);
    expect((await me.events(`-r ${start}`)).at(-1)).toMatchObject({ downloaded: 0, kept: Object.keys(TREE).length });
    expect(log()).not.toContain('above');
  });

  test('ends a loop of links with an error, and its advice works', async () => {
    const { start, root } = await site(named('a/file'));
    symlinkSync('..', join(root, 'a/back'));
    const me = user();
    expect(await me.fails(3, `-r ${start}/ -d out`)).toMatch(/loop of links.*--exclude 'a\/back\/'/s);
    expect(me.saved('out')).toEqual(named('a/file'));
    await me.succeeds(`-r ${start}/ -d out --exclude a/back/`);
    expect(me.saved('out')).toEqual(named('a/file'));
  });

  test('is read as well when the start is sorted', async () => {
    const { start } = await site(TREE);
    const me = user();
    await me.succeeds(`-r ${start}/?C=M;O=D&sort=size&order=desc -d out`);
    expect(me.saved('out')).toEqual(TREE);
  });

  test('is not mistaken for an index.html that hides a folder', async () => {
    const home =
      '<html><title>Our project</title><body><h1>Welcome</h1><a href="shown.csv">shown.csv</a></body></html>';
    const { start } = await site({ ...named('top.csv', 'site/shown.csv', 'site/hidden.csv'), 'site/index.html': home });
    const me = user();
    expect(await me.fails(3, `-r ${start}/ -d out`)).toMatch(/site\/ could not be read.*not a listing.*Our project/);
    expect(me.saved('out')).toEqual(named('top.csv', 'site/shown.csv'));
    expect(await me.fails(3, `-r ${start}/site/ -d start`)).toContain('not a listing');
  });

  test('of an empty folder is called empty', async () => {
    const { start } = await site({});
    expect(await user().fails(2, `-r ${start}/empty/`)).toContain('There are no files');
  });

  test('gets a hint without -r', async () => {
    const { start } = await site(named('a.csv'));
    expect((await user().succeeds(start)).stderr).toContain('use -r');
  });
});
