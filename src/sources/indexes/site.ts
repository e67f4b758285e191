import { RangefetchError } from '../../api/errors.js';
import type { SourceContext, SourceResponse } from '../../api/source.js';
import { MiB } from '../../text/units.js';
import { redactUrl } from '../../url/url.js';
import { below, type Link, nameIn } from './link.js';
import type { Position } from './links.js';
import type { Markup } from './markup.js';
import { faultError } from './misses.js';
import { decodeName, INDEX_FILE, isPageName, keyOf, segmentsOf } from './names.js';
import { isStored, isWebPage, linksBelowItself, markupOf, type Page, pageOf, withSlash } from './page.js';

/** Fewer bytes may not yet show what a body is. */
const TELLING_BYTES = 256;

/** What the server has to say about a link. A page that is not known to be a folder's may be one of the files. */
export type Answer = { page: Page; isFolder: boolean } | { file: true } | { alias: Link };

export function mayBePage(start: SourceResponse): boolean {
  const isLarge = Number(start.headers['content-length']) > MiB;
  return isWebPage(start) || (start.body.length < TELLING_BYTES && !isLarge);
}

/** Whether it takes more than the start of the answer to `link` to tell what that is. */
export function needsBody(start: SourceResponse, link: Link): boolean {
  return mayBePage(start) && (isFolder(start, link) || !isSavedPage(start, link));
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
    const isKnown = isFolder(response, folder);
    if (!isKnown && (!isWebPage(response) || isSavedPage(response, folder))) return { file: true };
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
      if (markup.outline.asksForPassword) throw faultError('login');
      throw new RangefetchError('BAD_RESPONSE', `It leads to ${redactUrl(url)}, which is not below the start.`);
    }
    const key = rest.map(keyOf).join('/');
    const isElsewhere = !isAsked && !url.search && url.pathname.endsWith('/') && key !== folder.key;
    if (isElsewhere && asked === folder.url && !markup.outline.asksForPassword) {
      if (folder.key.startsWith(`${key}/`)) throw new RangefetchError('BAD_RESPONSE', 'It leads to a folder above it.');
      const path = rest.map(decodeName).join('/');
      const target = `${this.#root.href}${rest.join('/')}/`;
      return { alias: { ...folder, key, path, url: target, looksLikeFolder: true, isQueried: false } };
    }
    // A folder that is served without its slash may write its links as if it had one.
    const lacksSlash = key === folder.key && !folder.isQueried && !linksBelowItself(markup, url);
    const isIndex = INDEX_FILE.test(rest.at(-1) ?? '');
    const base = lacksSlash && !isIndex ? withSlash(url) : url;
    return { page: this.read(response, markup, folder, asked, root, base), isFolder: isKnown };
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

/** By its look, or by the redirect that usually answers a folder that is asked for without its slash. */
function isFolder({ request: { url } }: SourceResponse, link: Link): boolean {
  const lastOf = ({ pathname }: URL): string => keyOf(segmentsOf(pathname).at(-1) ?? '');
  const hasGainedSlash = !link.isQueried && url.pathname.endsWith('/') && lastOf(url) === lastOf(new URL(link.url));
  return link.looksLikeFolder || hasGainedSlash;
}

/** A web page that is one of the files, even if it is a copy of an index. */
function isSavedPage(response: SourceResponse, link: Link): boolean {
  const isByName = isPageName(link.path);
  if (link.isMenu || response.request.isRedirected) return !link.isMenu && isByName;
  return isStored(response) || (isByName && !INDEX_FILE.test(nameIn(link.path)));
}

/** A note or a listing in JSON or XML, at the URL of a folder, is no file of the tree. */
function isFile({ headers, body, request }: SourceResponse): boolean {
  if (body.length === 0) return false;
  if (/^attachment/i.test(headers['content-disposition'] ?? '')) return true;
  const isSlashed = request.url.pathname.endsWith('/') || request.url.search !== '';
  return !isSlashed || !/^$|^text\/|json|xml/i.test(headers['content-type'] ?? '');
}
