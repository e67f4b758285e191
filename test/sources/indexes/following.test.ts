import { describe, expect, test } from 'vitest';
import { named, user } from '../user.js';
import { FILES, index, link, listing, listingOf, namesIn, type Pages, plainIndex, send, site } from './site.js';

const bare = (name: string) => name.replace('/', '');
const isFolder = (path: string, files = FILES) => files.some((file) => file.startsWith(`${path}/`));

describe('a folder without a slash', () => {
  const files = ['LICENSE', 'a.txt', 'b.txt/in', 'data.zarr/0.0', 'v1.2/deep/x.nc'];
  const redirecting =
    (row = (name: string) => link(bare(name)), all = files): Pages =>
    (path, _, call) =>
      isFolder(path, all) ? call.answer(301, { location: `/pub/${path}/` }) : index(path, namesIn(path, all).map(row));

  test.each([
    ['bare', (name: string) => link(bare(name))],
    [
      'with a size like a file',
      (name: string) => `${link(bare(name))} 2020-01-31 12:00 ${name.endsWith('/') ? 4096 : 7}`,
    ],
  ])('is known by its redirect, whatever its name, in a row that is %s', async (_, row) => {
    const me = user();
    await me.succeeds(`-r ${(await site(redirecting(row), files)).base}/pub/`);
    expect(me.saved('pub')).toEqual(named(...files));
  });

  test.each(['symlink', 'v1.x', 'data.zarr'])('is found among folders that have one: %s', async (folder) => {
    const all = ['marked/a.nc', `${folder}/b.nc`].sort();
    const pages = redirecting((name) => link(name.replace(`${folder}/`, folder)), all);
    expect(await listingOf(pages, { files: all })).toEqual({ paths: all });
  });

  test.each([
    ['from the root', (folder: string, name: string) => `/pub/${folder}${name}`],
    ['from the folder above', (folder: string, name: string) => `${folder.split('/').at(-2) ?? 'pub'}/${name}`],
    ['as if it had the slash', (_: string, name: string) => name],
  ])('is known by its listing, with links %s', async (_, hrefOf) => {
    const pages: Pages = (path) => {
      const folder = path === '/pub' || path === '' ? '' : `${path}/`;
      return index(
        folder,
        namesIn(folder).map((name) => link(hrefOf(folder, bare(name)), bare(name))),
      );
    };
    expect(await listingOf(pages, { start: '/pub' })).toEqual({ paths: FILES });
  });

  test('is reported if it is closed, and can be excluded', async () => {
    const pages: Pages = (path, query, call) => (path === 'v1.2' ? call.answer(403) : redirecting()(path, query, call));
    expect((await listingOf(pages, { files })).said).toMatch(/v1.2\/ could not be read.*403/);
    expect(await listingOf(pages, { files, exclude: 'v1.2/' })).toEqual({ paths: files.slice(0, -1) });
  });

  test('is not saved as a file if it answers with a login', async () => {
    const login = '<title>Welcome</title><form><input type=password></form>';
    expect(await listingOf((path) => (path ? login : index('', [link('top.nc'), link('2020')])))).toEqual({
      paths: ['top.nc'],
      said: expect.stringMatching(/2020\/ could not be read: It is a login page/),
    });
  });

  test('is not seen in a file that is a copy of an index', async () => {
    const pages: Pages = (path, _, call) =>
      path ? send(call, plainIndex(''), { 'accept-ranges': 'bytes' }) : index('', [link('saved'), link('saved.html')]);
    expect(await listingOf(pages)).toEqual({ paths: ['saved', 'saved.html'] });
  });

  test('is looked for among only a few of many files', async () => {
    const many = Array.from({ length: 200 }, (_, at) => [`${at}.csv`, `0.${at}`]).flat();
    const rows = many.map((name) => link(name) + (name.endsWith('v') ? '' : ' 31-Jan-2020 12:00  731'));
    const origin = await site(() => index('', rows), many);
    expect(await listing(`${origin.base}/pub/`)).toEqual({ paths: many.toSorted() });
    expect(origin.calls.length).toBeLessThan(20);
  });
});

test('a link with a slash that answers with a file is a file', async () => {
  const pages: Pages = (path, _, call) =>
    path ? call.answer(301, { location: '/pub/top.nc' }) : index('', [link('top.nc/')]);
  expect(await listingOf(pages)).toEqual({ paths: ['top.nc'] });
});

test.each(['files.html', 'files', 'list.php?key=1', 'index.html'])(
  'the start %s is a page in its folder',
  async (name) => {
    const page = `<title>Downloads</title><p>Take these: ${link('top.nc')} ${link('2020/')}`;
    const pages: Pages = (path) => {
      if (path === name.split('?')[0])
        return name === 'index.html' ? plainIndex('').replace('</body></html>', '') : page;
      return path.startsWith('2020') ? plainIndex(path).replace('</body></html>', '') : undefined;
    };
    expect(await listingOf(pages, { start: `/pub/${name}` })).toEqual({ paths: FILES });
  },
);

test('indexes that were made in advance are followed from page to page', async () => {
  const pages: Pages = (path) => {
    const folder = path.replace('index.html', '');
    const rows = namesIn(folder).map((name) => link(name.replace('/', '/index.html'), bare(name)));
    return path.endsWith('index.html') ? index(folder, [link('../index.html', 'Up'), ...rows]) : undefined;
  };
  expect(await listingOf(pages, { start: '/pub/index.html' })).toEqual({ paths: FILES });
});

test('a folder that redirects to another of the tree is fetched once, under that name', async () => {
  const pages: Pages = (path, _, call) => {
    if (path === 'latest/') return call.answer(302, { location: '/pub/2020/' });
    return path ? plainIndex(path) : index('', [link('latest/'), link('2020/'), link('top.nc')]);
  };
  expect(await listingOf(pages)).toEqual({ paths: FILES });
});

describe('folders behind a query', () => {
  const browser =
    (hrefOf: (path: string) => string, key = 'dir'): Pages =>
    (_, query, call) => {
      const path = key ? (query.get(key) ?? '') : unescape(call.path.split('?/')[1] ?? '');
      if (FILES.includes(path)) return call.file(Buffer.from(path));
      if (query.has('file')) return call.file(Buffer.from(path + query.get('file')));
      const folder = path.replace(/(?<=[^/])$/, '/');
      const rows = namesIn(folder).map((name) => link(hrefOf(folder + name), bare(name)));
      const chrome = [link(hrefOf(folder.replace(/[^/]*\/$/, '')), '..'), link(`?${key}=${folder}&sort=name`, 'name')];
      return `<title>Files</title><table>${[...chrome, ...rows].map((row) => `<tr><td>${row}`).join('')}</table>`;
    };
  const plainFiles = (path: string) => (path.endsWith('.nc') ? `/pub/${path}` : `?dir=${path.replace(/\/$/, '')}`);

  test.each([
    ['plain links to files', browser(plainFiles)],
    ['one parameter for both', browser((path) => `index.php?p=${encodeURIComponent(path.replace(/\/$/, ''))}`, 'p')],
    ['a parameter for each', browser((path) => `?dir=${path.replace(/[^/]+$/, '&amp;file=$&')}`)],
    ['a path in place of parameters', browser((path) => `?/${path}`, '')],
  ])('arrive with %s', async (_, pages) => {
    const me = user();
    await me.succeeds(`-r ${(await site(pages)).base}/pub/`);
    expect(me.saved('pub')).toEqual(named(...FILES));
  });

  test('count from the folder that the start names', async () => {
    const me = user();
    await me.succeeds(`-r ${(await site(browser(plainFiles))).base}/pub/?dir=2020`);
    expect(me.saved('2020')).toEqual({ 'jan.nc': '2020/jan.nc', 'deep/feb.nc': '2020/deep/feb.nc' });
  });

  test('are reported if the server ignores the query', async () => {
    expect(await listingOf(() => index('', [link('top.nc'), link('?dir=2020', '2020')]))).toEqual({
      paths: ['top.nc'],
      said: expect.stringContaining('2020/ could not be read: The answer is the page that led to it'),
    });
  });
});

describe('further pages', () => {
  const files = ['a.nc', 'b.nc', 'c.nc'];
  const paged =
    (key: string, pager: (at: number) => string): Pages =>
    (path, query) => {
      const at = Number(query.get(key) ?? /\d/.exec(path)?.[0] ?? 1);
      return index('', [...files.slice(at - 1, at).map((name) => link(`/pub/${name}`, name)), pager(at)]);
    };

  test.each([
    ['numbers', paged('page', () => [3, 2, 1].map((at) => link(`?page=${at}`, `${at}`)).join(' '))],
    ['a cursor', paged('marker', (at) => (at < 3 ? link(`?marker=${at + 1}`, 'Weiter') : ''))],
    ['the word', paged('x', (at) => (at < 3 ? link(`?x=${at + 1}`, 'Next page »') : ''))],
    ['rel', paged('x', (at) => (at < 3 ? `<link rel="next" href="/pub/page${at + 1}.html">` : ''))],
    ['paths', paged('x', (at) => (at < 3 ? link(`/pub/page/${at + 1}/`, 'Next') : ''))],
    ['numbers in names', paged('x', () => [3, 2].map((at) => link(`/pub/index${at}.html`, `${at}`)).join(' '))],
    ['a next page for ever', paged('page', (at) => link(`?page=${at + 1}`, 'more'))],
    ['an arrow to the last', paged('page', (at) => link('?page=3', '»') + link(`?page=${Math.min(3, at + 1)}`, '›'))],
  ])('are found by %s', async (_, pages) => expect(await listingOf(pages, { files })).toEqual({ paths: files }));

  test('are found by a Link header', async () => {
    const pages: Pages = (_, query, call) =>
      query.has('x')
        ? index('', [link('b.nc')])
        : send(call, index('', [link('a.nc')]), { link: '</pub/?x=1>; rel="next"' });
    expect(await listingOf(pages, { files })).toEqual({ paths: ['a.nc', 'b.nc'] });
  });

  test('are reported if they bring nothing new', async () => {
    const pages: Pages = (_, __, { number }) => index('', [link('a.nc'), link(`?cursor=${number}`, 'Next')]);
    expect(await listingOf(pages, { files })).toEqual({ paths: ['a.nc'], said: expect.stringContaining('circle') });
  });
});

test('a file that its own folder omits is taken from the page that has it', async () => {
  const pages: Pages = (path) => {
    const extra = path === '2020/deep/' ? [link('../hidden.nc'), link('../jan.nc'), link('/pub/top.nc')] : [];
    return index(path, [...namesIn(path).map((name) => link(name)), ...extra, link('/pub/2020/deep/extra.nc')]);
  };
  expect(await listingOf(pages)).toEqual({ paths: [...FILES, '2020/deep/extra.nc', '2020/hidden.nc'].sort() });
});

test('folders and files whose names decode alike are all saved', async () => {
  const names = ['caf%E9', 'caf%C3%A9'];
  const origin = await site((path, _, call) => {
    if (!call.path.endsWith('/')) return call.file(Buffer.from(call.path));
    return index(
      '',
      (path ? names.map((name) => `${name}.bin`) : names.map((name) => `${name}/`)).map((name) => link(name)),
    );
  });
  const me = user();
  await me.succeeds(`-r ${origin.base}/pub/`);
  const wanted = names.flatMap((folder) => names.map((name) => `/pub/${folder}/${name}.bin`));
  expect(Object.values(me.saved('pub')).sort()).toEqual(wanted.sort());
});

describe('a listing that repeats', () => {
  test('is a loop, and no file is taken twice', async () => {
    const origin = await site((path) => {
      const folder = path.replace(/^(current\/|2020\/up\/)*/, '');
      const loops = { '': ['current/'], '2020/': ['up/'] }[folder] ?? [];
      return index(
        path,
        [...namesIn(folder), ...loops].map((name) => link(name)),
      );
    });
    const said = expect.stringMatching(/and 1 more could not be read: It repeats a folder above it/);
    expect(await listing(`${origin.base}/pub/`)).toEqual({ paths: FILES, said });
    expect(origin.calls.length).toBeLessThan(25);
  });

  test('is a loop though it branches and has no file', async () => {
    const origin = await site((path) => index(path, [link('left/'), link('right/')]));
    expect((await listing(`${origin.base}/pub/`)).said).toContain('loop of links');
    expect(origin.calls.length).toBeLessThan(100);
  });

  test.each([
    ['with files', ['a.nc', 'sub/a.nc', 'sub/sub/a.nc', 'sub/sub/sub/a.nc']],
    ['without', [`${'d/'.repeat(20)}a.nc`]],
    ['that fans out', ['0/0/0/a.nc', '0/0/1/a.nc', '0/1/0/a.nc', '0/1/1/a.nc', '1/0/0/a.nc', '1/1/1/a.nc']],
  ])('is no loop in a tree %s that ends', async (_, files) => {
    expect(await listingOf((path) => plainIndex(path, files), { files })).toEqual({ paths: files });
  });
});

describe('a web page among the rows', () => {
  test('is a file though it is named like a login and asks for a password', async () => {
    const pages: Pages = (path) =>
      path ? '<form><input type=password></form>' : index('', [link('top.nc'), link('login.html')]);
    expect(await listingOf(pages)).toEqual({ paths: ['login.html', 'top.nc'] });
  });

  test.each([
    ['is left out if it is the script that draws them', undefined, ['top.nc']],
    ['is a file if it is another index.php', '<html><body>Hello</body></html>', ['index.php', 'top.nc']],
  ])('%s', async (_, own, paths) => {
    const pages: Pages = (path) => (path && own) || index('', [link('top.nc'), link('index.php')]);
    expect(await listingOf(pages)).toEqual({ paths });
  });
});

test('a few rows with sizes are a listing, though the page loads a script', async () => {
  const page = `<html><body><table><tr><td>${link('top.nc')}<td>4.5 MB</table><script src="/a.js"></script></body></html>`;
  expect(await listingOf(() => page)).toEqual({ paths: ['top.nc'] });
});

test.each([
  ['names the folder if the files lie in its path', 'shelf=2020/deep', 'feb.nc'],
  ['names no folder if they lie elsewhere', 'sig=2020/other', '2020/deep/feb.nc'],
  ['names no folder by one word', 'v=deep', '2020/deep/feb.nc'],
])('a parameter of unknown name at the start %s', async (_, query, path) => {
  const page = index('', [link('/pub/2020/deep/feb.nc', 'feb.nc')]);
  expect(await listingOf(() => page, { start: `/pub/list.asp?${query}` })).toEqual({ paths: [path] });
});
