import type { SourceResponse } from '../../api/source.js';
import { decodeBody, decodeDeclared, unescapeBytes } from '../../http/charset.js';
import { decodeEntities } from '../../http/entities.js';

// An opening without its end takes the rest of the page, so that no text is searched twice.
const TAG =
  /<!--[\s\S]*?(?:-->|$)|<(script|style)\b[^<]*(?:<(?!\/s(?:cript|tyle))[^<]*)*|<(a|base)\s([^>]*)(?:>([^<]*)|$)/gi;
const HREF = /(?:^|\s)href\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s"']+))/i;

/** A file or folder below the start. */
export interface Link {
  /** From the start, as the page has escaped it. A folder's ends in a slash. */
  escaped: string;
  /** The same, decoded. */
  path: string;
}

export function isWebPage({ headers, body }: SourceResponse): boolean {
  return (
    /html/i.test(headers['content-type'] ?? '') ||
    /^\s*<(!doctype html|html|pre|a )/i.test(body.toString('latin1', 0, 256))
  );
}

/**
 * The links of a page at `base` that lead strictly below `start`, each once. That one rule leaves out the parent, the
 * links that sort the page, and the server's own.
 */
export function linksBelow(page: SourceResponse, base: URL, start: URL): Link[] {
  const links = new Map<string, Link>();
  let from = base;
  for (const [, , tag, attributes = '', text = ''] of decodeBody(page.body, page.headers['content-type']).matchAll(
    TAG,
  )) {
    const href = HREF.exec(attributes)?.slice(1).join('');
    const url = href && URL.parse(decodeEntities(href), from.href);
    if (!url) continue;
    if (tag?.toLowerCase() === 'base') from = url;
    else if (!url.search && !url.hash) {
      // Some servers mark a folder only in the text.
      if (text.trimEnd().endsWith('/') && !url.pathname.endsWith('/')) url.pathname += '/';
      const link = linkTo(url, start);
      if (link) links.set(link.path, link);
    }
  }
  return [...links.values()];
}

/** Undefined unless `url` lies strictly below `start`. Servers differ in what they escape, so names are compared decoded. */
export function linkTo(url: URL, start: URL): Link | undefined {
  const above = start.pathname.split('/').slice(0, -1);
  const segments = url.pathname.split('/');
  const isBelow = above.every((name, at) => decodeName(name) === decodeName(segments[at] ?? '/'));
  const rest = segments.slice(above.length);
  const hasGap = rest.slice(0, -1).includes('') || !rest[0];
  if (url.origin !== start.origin || !isBelow || hasGap) return undefined;
  return { escaped: rest.join('/'), path: rest.map(decodeName).join('/') };
}

export function decodeName(segment: string): string {
  if (!segment.includes('%')) return segment;
  // A zero byte would make a name look like UTF-16.
  const bytes = unescapeBytes(segment).replace(/[/\0]/g, '_');
  return decodeDeclared(Buffer.from(bytes, 'latin1'), undefined);
}
