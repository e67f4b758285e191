import { RangefetchError } from '../../api/errors.js';
import type { SourceContext, SourceResponse } from '../../api/source.js';
import { MiB } from '../../text/units.js';
import { redactUrl } from '../../url/url.js';
import { below, type Link } from './link.js';
import type { Position } from './links.js';
import type { Markup } from './markup.js';
import { decodeName, INDEX_FILE, keyOf, segmentsOf } from './names.js';
import { isWebPage, linksBelowItself, markupOf, type Page, pageOf, withSlash } from './page.js';

/** Fewer bytes may not yet show what a body is. */
const TELLING_BYTES = 256;

/** What the server has to say about a link that looks like a folder. */
export type Answer = { page: Page } | { file: true } | { alias: Link };

export function mayBePage(start: SourceResponse): boolean {
  const isLarge = Number(start.headers['content-length']) > MiB;
  return isWebPage(start) || (start.body.length < TELLING_BYTES && !isLarge);
}

/** Asks for the pages below a start, and finds where each stands in the tree. */
export class Site {
  /** What the files' URLs start with. */
  readonly #root: URL;
  readonly #request: SourceContext['request'];

  constructor(root: URL, request: SourceContext['request']) {
    this.#root = root;
    this.#request = request;
  }

  ask<Value>(url: string, parse: (response: SourceResponse) => Value, readsOn = mayBePage): Promise<Value> {
    return this.#request(url, parse, { withCredentials: true, readsOn });
  }

  /** `asked` is the folder's own URL, or that of a further page. */
  answerOf(response: SourceResponse, folder: Link, asked = folder.url): Answer {
    const { url } = response.request;
    if (!isWebPage(response)) {
      if (isFile(response)) return { file: true };
      throw new RangefetchError(
        'BAD_RESPONSE',
        response.body.length > 0 ? 'It is no web page.' : 'The answer is empty.',
      );
    }
    const markup = markupOf(response);
    const root = this.#rootFor(url, new URL(asked));
    const rest = below(url, root);
    const isAsked = url.pathname === new URL(asked).pathname;
    if (!rest || (rest.length === 0 && !url.search && !isAsked)) {
      if (markup.outline.asksForPassword) return { page: this.read(response, markup, folder, asked, root, url) };
      throw new RangefetchError('BAD_RESPONSE', `It leads to ${redactUrl(url)}, which is not below the start.`);
    }
    const key = rest.map(keyOf).join('/');
    const isElsewhere = !isAsked && !url.search && url.pathname.endsWith('/') && key !== folder.key;
    if (isElsewhere && asked === folder.url && !markup.outline.asksForPassword) {
      if (folder.key.startsWith(`${key}/`)) throw new RangefetchError('BAD_RESPONSE', 'It leads to a folder above it.');
      const path = rest.map(decodeName).join('/');
      return { alias: { ...folder, key, path, url: `${this.#root.href}${rest.join('/')}/`, isQueried: false } };
    }
    // A folder that is served without its slash may write its links as if it had one.
    const lacksSlash = key === folder.key && !folder.isQueried && !linksBelowItself(markup, url);
    const isIndex = INDEX_FILE.test(rest.at(-1) ?? '');
    const base = lacksSlash && !isIndex ? withSlash(url) : url;
    return { page: this.read(response, markup, folder, asked, root, base) };
  }

  /** `root` is the start on the server that has answered, and `base` is what relative links count from. */
  read(
    response: SourceResponse,
    markup: Markup,
    folder: Position['folder'],
    asked: string,
    root: URL,
    base: URL,
  ): Page {
    const page = response.request.url;
    const start = this.#root.href;
    const own = new URL(asked);
    if (page.origin === own.origin) own.pathname = page.pathname;
    const withQuery = (search: string): string => Object.assign(own, { search }).href;
    return pageOf(response, markup, { folder, page, base, root, urlOf: (rest) => start + rest, withQuery });
  }

  /** A site may send each folder on to the same path at a mirror. */
  #rootFor(served: URL, asked: URL): URL {
    if (served.origin === this.#root.origin) return this.#root;
    const rest = below(asked, this.#root) ?? [];
    const segments = segmentsOf(served.pathname);
    const above = segments.slice(0, segments.length - rest.length);
    const isMirrored = segments.slice(above.length).map(keyOf).join('/') === rest.map(keyOf).join('/');
    return isMirrored ? withSlash(new URL(`${served.origin}/${above.join('/')}`)) : this.#root;
  }
}

/** A note or a listing in JSON or XML, at the URL of a folder, is no file of the tree. */
function isFile({ headers, body, request }: SourceResponse): boolean {
  if (body.length === 0) return false;
  if (/^attachment/i.test(headers['content-disposition'] ?? '')) return true;
  const isSlashed = request.url.pathname.endsWith('/') || request.url.search !== '';
  return !isSlashed || !/^$|^text\/|json|xml/i.test(headers['content-type'] ?? '');
}
