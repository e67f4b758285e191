import { readdirSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, test } from 'vitest';
import { PAGES, ROOT, textOfPage } from './pages.js';

const anchorOf = (heading: string) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

const targets = PAGES.flatMap((page) => [
  page,
  ...[...textOfPage(page).matchAll(/^##+ (.*)$/gm)].map(([, heading]) => `${page}#${anchorOf(heading)}`),
]);

function linksOf(page: string) {
  return [...textOfPage(page).matchAll(/\]\((?!https:)([^)]+)\)/g)].map(([, link]) =>
    link.startsWith('#') ? page + link : posix.join(posix.dirname(page), link),
  );
}

test.each(PAGES)('each link in %s leads to a page or a heading', (page) => {
  expect(linksOf(page).filter((link) => !targets.includes(link))).toEqual([]);
});

test('the README links to every page', () => {
  expect(linksOf('README.md')).toEqual(expect.arrayContaining(PAGES.slice(1)));
});

test('the source names only pages that exist', () => {
  const files = readdirSync(`${ROOT}/src`, { recursive: true }).filter((file) => file.endsWith('.ts'));
  const named = files.flatMap((file) => textOfPage(`src/${file}`).match(/docs\/\w+\.md/g) ?? []);
  expect(PAGES).toEqual(expect.arrayContaining([...new Set(named)]));
});
