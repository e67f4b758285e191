import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { sortLinks } from '../../../src/sources/indexes/links.js';
import { readMarkup } from '../../../src/sources/indexes/markup.js';
import { link } from './site.js';

function linksIn(html: string, query = '') {
  const root = new URL('http://site.test/pub/');
  const page = new URL(query, root);
  const urlOf = (rest: string) => root.href + rest;
  const folder = { key: '', path: '', isQueried: false };
  return sortLinks(readMarkup(html), { folder, page, base: page, root, urlOf, withQuery: urlOf });
}

function pathsIn(html: string, query = '') {
  const { own, others } = linksIn(html, query);
  return [...own, ...others].map(({ path, looksLikeFolder }) => path + (looksLikeFolder ? '/' : ''));
}

describe('the links of a page', () => {
  test.each([
    ['<a href="a-long-name.csv">a-lo..&gt;</a>', ['a-long-name.csv']],
    ['<a href="a+b&amp;c">', ['a+b&c']],
    ['<A class=x HREF=bare><a\nhref=\'./single\'><a data-href="no">', ['bare', 'single']],
    ['<a title="a > b" href="c">', ['c']],
    ['<a href="/pub/a"><a href="http://site.test/pub/b/"><a href="//site.test/%70ub/c">', ['a', 'b/', 'c']],
    ['<a href="a"><img></a><a href="./a">a</a>', ['a']],
    ['<a href="dir">dir/</a><a href="other">other</a>/', ['dir/', 'other/']],
    ['<base href="sub/"><a href="a">', ['sub/a']],
    ['<a href="caf%E9"><a href="caf%C3%A9s"><a href="100%">', ['café', 'cafés', '100%']],
    ['<a href="..%2F..%2Fup"><a href="nul%00">', ['.._.._up', 'nul_']],
    ['<a href="/pub//a">', ['a']],
    [link('a.whl#sha256=00', 'a.whl') + link('b.nc?download=1', 'b.nc'), ['a.whl', 'b.nc']],
    [link('log-12:30.txt') + link('mailto:me@site.test'), ['log-12:30.txt']],
    [link('take #2.mp3') + link('why?.txt'), ['take #2.mp3', 'why?.txt']],
    [link('sub/index.html', 'sub') + link('index.html'), ['sub/', 'index.html']],
    [
      `${link('a.csv') + link('index.php', 'Home') + link('~login', 'Log in')}<hr>${link('us.html', 'About')}`,
      ['a.csv'],
    ],
    [`<ul><li>${link('a.csv')}<li>${link('report.html', 'Annual report')}</ul>`, ['a.csv', 'report.html']],
    [link('a.csv') + link('%C3%A9.html', 'Ã©.html'), ['a.csv', 'é.html']],
    [link('?reports', 'reports') + link('?login', 'login') + link('?NA', 'Name'), ['reports']],
    [link('?dir=a+b', 'a b') + link('?file=c.nc', 'c.nc') + link('?/d/', 'd'), ['a b/', 'c.nc', 'd/']],
  ])('are found in %j', (html, paths) => expect(pathsIn(html)).toEqual(paths));

  test.each([
    ...['../', '/', './', '/pub/', '/pub2/a', '%2e%2e/up', 'a/../../up', '?C=N;O=D', 'a?sort=size', '#file'],
    ...['http://other.test/pub/a', 'https://site.test/pub/a', 'http://site.test:81/pub/a', 'mailto:a@site.test'],
    ...['?delete=a.csv', '?sort=x', '?dir=../x', 'logout'],
  ])('leave out %s', (href) => expect(pathsIn(link(href, 'x'))).toEqual([]));

  test('leave out comments and scripts', () => {
    expect(pathsIn('<!-- <a href="a"> --><script>"<a href=b>"</script><a href="c"><!-- <a href="d">')).toEqual(['c']);
  });

  test('leave out the folders above and beside the one that a query names', () => {
    const html = ['a', 'a/b', 'a/c', 'a/b/d'].map((path) => link(`?dir=${path}`, path.at(-1))).join('');
    expect(pathsIn(html, '?dir=a/b')).toEqual(['d/']);
  });

  test('know the folders above by backslashes too', () => {
    const html = ['a', 'a\\b', 'a%5Cb%5Cc'].map((path) => link(`?dir=${path}`, path.at(-1))).join('');
    expect([pathsIn(html, '?dir=a\\b'), linksIn(html, '?dir=a\\b').unfollowed]).toEqual([['c/'], []]);
  });

  test('prefer the plain link to a file', () => {
    const { own } = linksIn(link('a.nc?view=1', 'a.nc') + link('?src=a.nc', 'a.nc') + link('a.nc'));
    expect(own.map(({ url }) => url)).toEqual(['http://site.test/pub/a.nc']);
  });

  test('never lead out of the start, whatever is written', () => {
    const parts = [
      '/',
      '..',
      '%2e',
      '%2f',
      '\\',
      '?',
      '#',
      'dir=',
      '&',
      'a',
      'pub',
      'index.php',
      '@',
      'http:',
      'site.test',
    ];
    const text = fc.array(fc.constantFrom(...parts), { maxLength: 8 }).map((chosen) => chosen.join(''));
    const staysInside = (href: string, shown: string) => {
      const { own, others, next } = linksIn(link(href, shown) + link(href));
      const urls = [...own, ...others].map(({ url }) => url).concat(next ?? []);
      expect(urls.filter((url) => !new URL(url).href.startsWith('http://site.test/pub/'))).toEqual([]);
    };
    fc.assert(fc.property(text, text, staysInside), { seed: 26, numRuns: 3000 });
  });
});

describe('a link that is not followed', () => {
  test.each([
    [link('/data/a.nc', 'a.nc'), 'outside', 'a.nc'],
    [link('../up.zip', 'up.zip'), 'outside', 'up.zip'],
    [link('https://cdn.test/7/a.nc', 'Download'), 'outside', 'a.nc'],
    [link('https://cdn.test/get?id=7', 'a.nc'), 'outside', 'a.nc'],
    [link('/archive/2020/', '2020/'), 'outside', '2020/'],
    [`${link('/blob/7', 'Results')} 2020-01-31 12:00 3.5 MB`, 'outside', 'Results'],
    [link('ftp://site.test/pub/a.nc', 'a.nc'), 'outside', 'a.nc'],
    [link('?id=7', 'Reports'), 'query', 'Reports'],
    [link('get.php?n=7', 'a.nc'), 'query', 'a.nc'],
    [link('?file=a.nc', 'Download'), 'query', 'a.nc'],
    [link('javascript:get(7)', 'a.nc'), 'script', 'a.nc'],
    ['<div><a data-href="2020/">2020</a><span>Directory</span></div>', 'script', '2020'],
    [link('javascript:go(2)', 'Next'), 'script', 'Next'],
  ])('counts as content in %j', (html, why, name) => expect(linksIn(html).unfollowed).toMatchObject([{ why, name }]));

  test.each([
    [link('?x=8f3a', 'Reports'), 'query'],
    [link('b.nc?v=3', 'January'), 'query'],
    [link('/other/2020/', '2020'), 'outside'],
    [link('https://cdn.test/b.nc', 'January'), 'outside'],
    [link('#/2020/', '2020'), 'script'],
    ['<a data-href="my%20data/">my data</a>', 'script'],
  ])('counts as content among the rows, and not in the footer: %s', (html, why) => {
    expect(linksIn(`<ul><li>${link('a.nc')}<li>${html}</ul>`).unfollowed).toMatchObject([{ why }]);
    expect(linksIn(`<ul><li>${link('a.nc')}</ul><footer>${html}</footer>`).unfollowed).toEqual([]);
  });

  test.each([
    `${link('/', 'Parent Directory')} 2020-01-31 12:00 4 MB`,
    link('?C=M;O=A', 'Last modified') + link('?sort=name&order=desc', 'name') + link('?theme=dark', 'dark'),
    link('/login?next=/pub/', 'Sign in') + link('/terms.html', 'Terms') + link('/docs/', 'docs'),
    link('https://example.test/', 'Example.test') + link('https://code.test/server', 'Server 2.3k'),
    link('mailto:me@site.test', 'me@site.test') + link('#top', 'Top') + link('?download=zip', 'Download as .zip'),
    link('a.nc') + link('?delete=a.nc', 'Delete') + link('https://mirror.test/a.nc', 'a.nc'),
  ])('is no content in %j', (html) => expect(linksIn(html).unfollowed).toEqual([]));
});

test('a page of tags that are never closed is read, up to the stated number of links', () => {
  expect(pathsIn(`${'<div><ul><b>'.repeat(200_000)}${link('a.nc')}`)).toEqual(['a.nc']);
  expect(() => readMarkup('<a href=a><a href=b>'.repeat(1_000_001))).toThrow('over two million links');
});
