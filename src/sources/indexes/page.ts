import { createHash } from 'node:crypto';
import type { SourceResponse } from '../../api/source.js';
import { decodeBody } from '../../http/charset.js';
import { below } from './link.js';
import { type Links, type Position, sortLinks } from './links.js';
import { type Markup, type Outline, readMarkup } from './markup.js';
import { nextInHeader } from './next-page.js';

/** What is kept of a page, to compare others with. */
export interface Look {
  url: URL;
  outline: Outline;
  /** A hash of all its links, as they are written. */
  hrefs: string;
  /** Whether it was sent as a file on a disk is, and so was not made for this request. */
  isStored: boolean;
}

/** A web page that stands for a folder. It may yet turn out to be no listing. */
export interface Page {
  look: Look;
  links: Links;
}

export function isWebPage({ headers, body }: SourceResponse): boolean {
  const start = body.toString('latin1', 0, 256).replace('\xef\xbb\xbf', '').trimStart();
  return /html/i.test(headers['content-type'] ?? '') || /^<(?:!doctype html|html|pre|a )/i.test(start);
}

export function isStored({ headers }: SourceResponse): boolean {
  return headers['accept-ranges'] === 'bytes' || /^attachment/i.test(headers['content-disposition'] ?? '');
}

export function markupOf({ headers, body }: SourceResponse): Markup {
  const markup = readMarkup(decodeBody(body, headers['content-type']));
  const href = nextInHeader(headers.link);
  const row = { text: '', isSlashed: false, isDated: false, isSized: false, section: -1 };
  if (href) markup.anchors.push({ href, isNext: true, ...row });
  return markup;
}

/** Whether the page links to anything below its own URL, which shows that to be a folder's. */
export function linksBelowItself({ anchors, base = '' }: Markup, page: URL): boolean {
  const from = URL.parse(base, page.href) ?? page;
  return anchors.some(({ href }) => {
    const url = URL.parse(href, from.href);
    return url && (below(url, page)?.length ?? 0) > 0;
  });
}

export function pageOf(response: SourceResponse, markup: Markup, position: Position): Page {
  const hash = createHash('sha256');
  for (const { href } of markup.anchors) hash.update(`${href}\n`);
  // A part of a string keeps all of it in memory, and a copy does not.
  const outline = structuredClone(markup.outline);
  const look = { url: position.page, outline, hrefs: hash.digest('base64'), isStored: isStored(response) };
  return { look, links: sortLinks(markup, position) };
}

export function withSlash(url: URL): URL {
  return Object.assign(new URL(url), { pathname: url.pathname.replace(/\/?$/, '/') });
}
