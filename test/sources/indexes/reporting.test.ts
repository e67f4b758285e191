import { describe, expect, test } from 'vitest';
import { serve } from '../../support/origin.js';
import { named, user } from '../user.js';
import { FILES, index, link, listing, listingOf, namesIn, type Pages, plainIndex, send, site } from './site.js';

const themed = (title: string, main: string) =>
  `<html><head><title>${title}</title><script src="/a.js"></script></head><body><nav>${link('/pub/about.html', 'About')}
  ${link('/login', 'Log in')}</nav><main>${main}</main><footer>Acme</footer></body></html>`;
const themedIndex = (path: string, files = FILES) =>
  themed('Acme files', `<ul>${['../', ...namesIn(path, files)].map((name) => `<li>${link(name)}`).join('')}</ul>`);

describe('a folder that answers with', () => {
  test.each([
    [
      'a login',
      '<title>Index of /pub/2020/</title><form><input type="PASSWORD"></form><a href="forgot">?</a>',
      'login page',
    ],
    ['nothing', ' \n', 'is empty'],
    ['a note', 'Back soon', 'not a listing'],
    [
      'a home page',
      `<html><title>2020</title><h1>Our year</h1><p>${link('team.html', 'The team')}</html>`,
      'not a listing',
    ],
    ['a home page without a title', `<html><body><p>Welcome</p></body></html>`, 'not a listing'],
    [
      'a blog',
      `<html><title>2020</title><body>${link('post.html', 'Hello')} 2020-01-31</body></html>`,
      'not a listing',
    ],
    ['a script in the form of a listing', index('2020/', ['<script src="list.js"></script>']), 'drawn by a script'],
    ['an error in the form of a listing', index('2020/', ['Permission denied']), 'not a listing'],
    ['a script', '<title>Files</title><div id="app"></div><script src="app.js"></script>', 'drawn by a script'],
    ['the page above', index('', [link('/pub/2020/', '2020/'), link('/pub/top.nc', 'top.nc')]), 'page that led to it'],
  ])('%s is reported, and the rest is listed', async (_, page, cause) => {
    const top = index('', [link('/pub/2020/', '2020/'), link('/pub/top.nc', 'top.nc')]);
    const said = expect.stringMatching(new RegExp(`2020/ could not be read: .*${cause}.*--exclude '2020/'`));
    expect(await listingOf((path) => (path ? page : top))).toEqual({ paths: ['top.nc'], said });
  });

  test('a listing in JSON is reported, and not saved', async () => {
    const pages: Pages = (path, _, call) =>
      path ? send(call, '[]', { 'content-type': 'application/json' }) : plainIndex('');
    expect(await listingOf(pages)).toEqual({ paths: ['top.nc'], said: expect.stringContaining('It is no web page') });
  });

  test('a redirect to the start is reported', async () => {
    const pages: Pages = (path, _, call) => (path ? call.answer(302, { location: '/pub/' }) : plainIndex(''));
    expect((await listingOf(pages)).said).toContain('2020/ could not be read: It leads to');
  });

  test('a page of its own gives the files that it links to, and is reported', async () => {
    const home = `<html><title>Results</title><h1>Hello</h1>${link('jan.nc')} ${link('team.html', 'Team')}</html>`;
    expect(await listingOf((path) => (path ? home : plainIndex('')))).toEqual({
      paths: ['2020/jan.nc', 'top.nc'],
      said: expect.stringContaining('not a listing (its title is "Results")'),
    });
  });
});

describe("in a site's own template", () => {
  test('an empty folder and the menu raise no alarm', async () => {
    const pages: Pages = (path) => themedIndex(path, [...FILES, 'empty/']).replace(link(''), '');
    expect(await listingOf(pages)).toEqual({ paths: FILES });
  });

  test.each([
    ['an error', themed('Acme files', '<p>This folder is unavailable.</p>')],
    ['an article', themed('Our history', '<p>It began in 2020.</p>')],
  ])('%s is no empty folder', async (_, page) => {
    expect((await listingOf((path) => (path ? page : themedIndex('')))).said).toContain('2020/ could not be read');
  });

  test('a folder in the menu that is no listing is passed over', async () => {
    const menu = link('/pub/news/', 'What is new') + link('/pub/contact', 'Write to us');
    const pages: Pages = (path) =>
      /^(news|contact)/.test(path)
        ? '<title>Hello</title><h1>Hello</h1>'
        : plainIndex(path).replace('<pre>', `${menu}<pre>`);
    expect(await listingOf(pages)).toEqual({ paths: FILES });
  });
});

describe('a page that is cut', () => {
  const cutAt = (page: string, end: string) => page.slice(0, page.lastIndexOf(end));

  test.each([
    ['2020/', '<a href="jan'],
    ['2020/', 'an.nc"'],
    ['2020/', '<pre>'],
    ['', '<a href="top'],
    ['', 'op.nc</a>'],
  ])('is reported for the folder %j before %j', async (folder, end) => {
    const { said } = await listingOf((path) => (path === folder ? cutAt(plainIndex(path), end) : plainIndex(path)));
    expect(said).toMatch(folder ? '2020/ could not be read' : 'first page could not be read: The page breaks off');
  });

  test('is reported when it is the only one', async () => {
    const { said } = await listingOf(() => cutAt(index('', [link('top.nc'), link('b.nc')]), '<a'));
    expect(said).toContain('breaks off');
  });

  test('is asked for again', async () => {
    let cuts = 1;
    const pages: Pages = (path) => (path === '2020/' && cuts-- > 0 ? cutAt(plainIndex(path), '<a') : plainIndex(path));
    expect(await listingOf(pages)).toEqual({ paths: FILES });
  });

  test.each([
    ['no page has end tags', (path: string) => cutAt(plainIndex(path), '</pre>')],
    [
      'a readme takes the place of one footer',
      (path: string) => (path ? `${cutAt(plainIndex(path), '</body>')}<p>Hi` : plainIndex('')),
    ],
  ])('is not suspected where %s', async (_, pages) => expect(await listingOf(pages)).toEqual({ paths: FILES }));
});

describe('a start that is no listing', () => {
  const bucket = '<?xml version="1.0"?><ListBucketResult><Name>open-data</Name></ListBucketResult>';

  test.each([
    ['<title>Sign in</title><input type=password>', /login page.*--cookies/],
    ['<title>Index of /pub/</title><div></div><script src="list.js"></script>', /drawn by a script/],
    [`${link('../')}<script>document.write('${link('a.nc')}')</script>`, /drawn by a script/],
    ['<div></div><script>var S3BL_IGNORE_PATH = true</script>', /drawn by a script.*s3:\/\//],
    [`<title>Files</title>${link('README.txt')}<div></div><script src="list.js"></script>`, /drawn by a script/],
    [`<title>Acme</title><p>Hello ${link('shop/', 'Our shop')}`, /not a listing/],
  ])('is explained: %s', async (page, cause) => {
    expect(await listingOf(() => page)).toEqual({ paths: [], said: expect.stringMatching(cause) });
  });

  test('is given its address if it is a bucket', async () => {
    const pages: Pages = (_, __, call) => send(call, bucket, { 'content-type': 'application/xml' });
    expect((await listingOf(pages, { start: '/open-data?prefix=2020/' })).said).toContain('s3://open-data/2020/');
  });

  test('suggests s3:// when a bucket refuses it', async () => {
    const { said } = await listingOf((_, __, call) => call.answer(404, { 'x-amz-request-id': '1' }));
    expect(said).toMatch(/404.*s3:\/\//);
  });

  test('is found out by the listings below it', async () => {
    const home = `<html><title>Acme</title><h1>Hello</h1><p>See ${link('2020/')}</html>`;
    expect(await listingOf((path) => (path ? plainIndex(path) : home))).toEqual({
      paths: FILES.slice(0, 2),
      said: expect.stringContaining('first page could not be read: It is a web page'),
    });
  });
});

describe('files outside the start', () => {
  async function siteWithOutsiders() {
    const other = await serve(Buffer.from('x'));
    const rows = [link(`${other.base}/a.iso?token=hush`, 'a.iso'), link("/else/it's%1B[2J.iso", 'Download')];
    const origin = await site((path) => plainIndex(path).replace('</pre>', `${rows.join('\n')}</pre>`));
    return { other, origin, start: `${origin.base}/pub/` };
  }

  test('are counted once, with an example and no secret, after the rest has been saved', async () => {
    const { other, origin, start } = await siteWithOutsiders();
    const me = user();
    const said = await me.fails(3, `-r ${start}`);
    expect(said).toMatch(/2 links lead outside the start.*such as a.iso.*--exclude '\*a.iso'/s);
    expect(said).not.toContain('hush');
    expect(me.saved('pub')).toEqual(named(...FILES));
    expect([...other.calls, ...origin.calls.filter(({ path }) => path.includes('else'))]).toEqual([]);
  });

  test('are not missed if the patterns leave them out, as the hint does', async () => {
    const { start } = await siteWithOutsiders();
    expect(await listing(start, { include: '*.nc' })).toEqual({ paths: FILES });
    const { said } = await listing(start, { exclude: '*a.iso' });
    expect(said).not.toContain('\x1b');
    const pattern = /--exclude '([^']+)'\./.exec(said)[1];
    expect(await listing(start, { exclude: ['*a.iso', pattern] })).toEqual({ paths: FILES });
  });
});

test('a link that may be a folder is missed though --include names only files', async () => {
  const pages: Pages = () => index('', [link('top.nc'), link('?id=7', 'Reports')]);
  expect((await listingOf(pages, { include: '*.nc' })).said).toMatch(/not followed: Reports .*--exclude 'Reports\/'/);
  expect(await listingOf(pages, { exclude: 'Reports/' })).toEqual({ paths: ['top.nc'] });
});

describe('without -r', () => {
  test.each(['/pub/', '/pub/ -o -'])('%s is fetched, with a hint', async (rest) => {
    const { stderr } = await user().succeeds((await site((path) => plainIndex(path))).base + rest);
    expect(stderr.match(/is the index page of a folder.*use -r/g)).toHaveLength(1);
  });

  test('another page gets none', async () => {
    const { stderr } = await user().succeeds(`${(await site(() => themed('Acme', 'Hello'))).base}/pub/`);
    expect(stderr).not.toContain('-r');
  });
});
