import { RangefetchError } from '../../api/errors.js';
import type { ListedFile, SourceContext } from '../../api/source.js';
import { excerpt } from '../../text/printable.js';
import { redactUrl } from '../../url/url.js';
import { jsonIn, pagesInACircle, unlessRefused } from '../listings.js';
import { askApi, checksumOf, type Fields, notFiles, type Reader, rowsOf, sizeOf } from './deposit.js';

const HOST = 'api.figshare.com';
const API = `https://${HOST}/v2`;
/** The most that it allows. */
const PAGE = 1000;

/** Figshare, and the portals that it runs under institutions' own names. */
export const readFigshare: Reader = async ({ doi, landing }, context) => {
  const [id, named] = numbersIn(landing.pathname);
  if (!id) return undefined;
  const url = `${API}/articles/${id}${named ? `/versions/${named}` : ''}`;
  const isCertain = /(^|\.)figshare\.com$/.test(landing.hostname);
  // Journals have such paths too, so at another host the article must own the DOI.
  const asking = isCertain ? askApi(url, context.request) : context.request(url, jsonIn).catch(unlessRefused);
  const article = Object(await asking) as Fields;
  if (!isCertain && unversioned(String(article.doi)) !== unversioned(doi)) return undefined;
  if (article.is_embargoed && Object(article.files).length === 0)
    throw new RangefetchError('HTTP_STATUS', 'Its files are under an embargo.', { hint: `See ${redactUrl(landing)}` });
  const version = named ?? sizeOf(article.version);
  if (!version) throw notFiles(HOST);
  return filesOf(`${API}/articles/${id}/versions/${version}/files`, Object(article.folder_structure), context);
};

async function* filesOf(url: string, folders: Fields, { request, wants }: SourceContext): AsyncGenerator<ListedFile> {
  const seen = new Set<unknown>();
  const links: string[] = [];
  // The server may give fewer than a page's worth, so only an empty page is the end.
  for (let page = 1; ; page++) {
    const rows = rowsOf(await askApi(`${url}?page=${page}&page_size=${PAGE}`, request), HOST);
    if (rows.length === 0) break;
    if (seen.has(rows[0]?.id)) throw pagesInACircle();
    for (const { id, name, size, computed_md5: md5, is_link_only: isLink, download_url: link } of rows) {
      if (typeof name !== 'string' || sizeOf(id) === undefined) throw notFiles(HOST);
      seen.add(id);
      const path = folders[String(id)] ? `${folders[String(id)]}/${name}` : name;
      // `download_url` is for browsers, and answers scripts with an empty 202.
      if (!isLink)
        yield { url: `${API}/file/download/${id}`, path, size: sizeOf(size), checksum: checksumOf('md5', md5) };
      else if (wants(path)) links.push(`"${excerpt(path)}" (${excerpt(redactUrl(String(link)), 200)})`);
    }
  }
  if (links.length === 0) return;
  const more = links.length > 1 ? ` and ${links.length - 1} more` : '';
  throw new RangefetchError('BAD_RESPONSE', `Figshare has only a link for ${links[0]}${more}.`, {
    hint: 'Fetch such a file from its own site, and leave it out here with --exclude.',
  });
}

/** The article and its version, in `/articles/[KIND/][TITLE/]ID[/VERSION]`. */
function numbersIn(path: string): string[] {
  const [top, ...parts] = path.split('/').filter(Boolean);
  const [before = '', last = ''] = ['', ...parts].slice(-2);
  if (top !== 'articles' || !/^\d+$/.test(last)) return [];
  // A title may be a number too, and a version is a small one.
  return /^\d+$/.test(before) && last.length < 4 ? [before, last] : [last];
}

function unversioned(doi: string): string {
  return doi.toLowerCase().replace(/\.v\d+$/, '');
}
