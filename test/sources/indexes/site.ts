import { listFiles } from '../../../src/index.js';
import { type Call, serve } from '../../support/origin.js';
import { user } from '../user.js';

export const FILES = ['2020/deep/feb.nc', '2020/jan.nc', 'top.nc'];

export const link = (href: string, text = href) => `<a href="${href}">${text}</a>`;

export const index = (path: string, rows: string[]) =>
  `<html><head><title>Index of /pub/${path}</title></head><body><pre>${rows.join('\n')}\n</pre></body></html>`;

/** What is in `folder`, with a slash after each folder. */
export const namesIn = (folder: string, files = FILES) => [
  ...new Set(files.flatMap((path) => (path.startsWith(folder) ? path.slice(folder.length).replace(/\/.*/, '/') : []))),
];

export const plainIndex = (folder: string, files = FILES) =>
  index(
    folder,
    ['../', ...namesIn(folder, files)].map((name) => link(name)),
  );

export const send = (call: Call, html: string, headers = {}) =>
  call.response.writeHead(200, { 'content-type': 'text/html', ...headers }).end(html);

/** Gives a page, or nothing for a 404, unless it answers by itself. `path` counts from /pub/. */
export type Pages = (path: string, query: URLSearchParams, call: Call) => unknown;

/** Serves `files` below /pub/, each holding its path, and asks `pages` for all else. */
export function site(pages: Pages, files = FILES) {
  return serve((call) => {
    const { pathname, searchParams } = new URL(call.origin.base + call.path);
    const path = unescape(pathname).replace(/^\/pub\//, '');
    if (files.includes(path)) return call.file(Buffer.from(path));
    const page = pages(path, searchParams, call);
    if (typeof page === 'string') send(call, page);
    else if (page === undefined && !call.response.headersSent) call.answer(404);
  });
}

/** The paths that a listing gives, and the words that it ends with, if it fails. */
export async function listing(url: string, options = {}) {
  user().become();
  const found: { paths: string[]; said?: string } = { paths: [] };
  try {
    for await (const { output } of listFiles(url, { retries: 0, ...options })) found.paths.push(output);
  } catch (error) {
    found.said = `${error.message} ${error.hint}`;
  }
  found.paths.sort();
  return found;
}

export async function listingOf(pages: Pages, { files = FILES, start = '/pub/', ...options } = {}) {
  return listing((await site(pages, files)).base + start, options);
}
