import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { ListedFile, Listing, SourceAddress, SourceContext, SourceResponse } from '../../api/source.js';
import { excerpt } from '../../text/printable.js';
import { redactUrl } from '../../url/url.js';
import { lastPartOf } from '../listings.js';
import { decodeName, isWebPage, type Link, linksBelow, linkTo } from './links.js';

const DEEPEST = 32;
const PAGES_AT_ONCE = 16;
/** Fewer bytes may not yet show what a body is. */
const TELLING_BYTES = 256;
const INDEX_FILE = /(?<=\/)index\.\w+$/;

/** Lists the files below the index page at an http or https URL. */
export async function listIndex({ text }: SourceAddress, context: SourceContext): Promise<Listing> {
  const readsOn = (start: SourceResponse): boolean => start.body.length < TELLING_BYTES || isWebPage(start);
  const first = await context.request(text, assertIndex, { withCredentials: true, readsOn });
  const { url } = first.request;
  const [named, served] = [folderOf(new URL(text)), folderOf(url)];
  const tree = new Tree(baseFor(named, served), context);
  const links = linksBelow(first, INDEX_FILE.test(url.pathname) ? url : served, served);
  // A page that is served without its slash may well count from the folder above.
  const files = tree.walk(links.length > 0 ? links : linksBelow(first, url, served));
  return { folder: decodeName(lastPartOf(named.pathname)) || named.hostname, files };
}

/** Walks the folders below a start, several at once. The deepest go first, so that a loop shows soon. */
class Tree {
  readonly #start: URL;
  readonly #context: SourceContext;
  readonly #waiting: Link[] = [];
  /** Every folder, and the few files that are linked from outside their own. */
  readonly #seen = new Set<string>(['']);
  readonly #refusals: { folder: string; error: RangefetchError }[] = [];

  constructor(start: URL, context: SourceContext) {
    this.#start = start;
    this.#context = context;
  }

  async *walk(top: Link[]): AsyncGenerator<ListedFile> {
    const reading = new Map<string, Promise<{ folder: string; links: Link[] | RangefetchError }>>();
    for (let files = this.#sort('', top); ; ) {
      for (const link of this.#waiting.splice(Math.max(0, this.#waiting.length - PAGES_AT_ONCE + reading.size))) {
        const listing = this.#linksIn(link).catch(asRangefetchError);
        reading.set(
          link.path,
          listing.then((links) => ({ folder: link.path, links })),
        );
      }
      for (const { escaped, path } of files) yield { url: this.#start.href + escaped, path };
      if (reading.size === 0) break;
      const { folder, links } = await Promise.race(reading.values());
      reading.delete(folder);
      files = links instanceof RangefetchError ? this.#putAside(folder, links) : this.#sort(folder, links);
    }
    this.#assertComplete();
  }

  /** Queues the new folders among the links of a page, and returns the new files. */
  #sort(folder: string, links: Link[]): Link[] {
    for (const link of links.toReversed()) {
      if (!link.path.endsWith('/') || !this.#isNew(link.path) || !this.#context.wants(link.path)) continue;
      if (link.path.split('/').length - 1 > DEEPEST) throw tooDeep(link.path);
      this.#waiting.push(link);
    }
    return links.filter(({ path }) => {
      if (path.endsWith('/')) return false;
      const home = path.slice(0, path.lastIndexOf('/') + 1);
      return home === folder ? !this.#seen.has(path) : !this.#seen.has(home) && this.#isNew(path);
    });
  }

  #isNew(path: string): boolean {
    return this.#seen.size < this.#seen.add(path).size;
  }

  async #linksIn({ escaped }: Link): Promise<Link[]> {
    const page = await this.#context.request(this.#start.href + escaped, assertIndex, { withCredentials: true });
    const { url } = page.request;
    // A site may send each folder on to the same path at a mirror.
    const isMirrored = url.origin !== this.#start.origin && url.pathname.endsWith(`/${escaped}`);
    const start = isMirrored ? new URL(url.origin + url.pathname.slice(0, -escaped.length)) : this.#start;
    if (linkTo(url, start)) return linksBelow(page, url, start);
    if (url.origin + url.pathname === start.origin + start.pathname) return [];
    throw new RangefetchError('BAD_RESPONSE', `It leads to ${redactUrl(url)}, which is not below the start.`);
  }

  /** One closed folder is no reason to leave the others. An outage is, since it has been waited out already. */
  #putAside(folder: string, error: RangefetchError): Link[] {
    if (error.transient || (error.code !== 'HTTP_STATUS' && error.code !== 'BAD_RESPONSE')) throw error;
    this.#refusals.push({ folder, error });
    return [];
  }

  #assertComplete(): void {
    const [first, ...others] = this.#refusals;
    if (!first) return;
    const { folder, error } = first;
    const more = others.length > 0 ? ` and ${others.length} more` : '';
    throw new RangefetchError(error.code, `The folder ${excerpt(folder)}${more} could not be read: ${error.message}`, {
      status: error.status,
      hint: `All other folders were listed. To do without it, add --exclude '${excerpt(folder)}'.`,
    });
  }
}

function assertIndex(page: SourceResponse): SourceResponse {
  if (isWebPage(page)) return page;
  throw new RangefetchError('BAD_RESPONSE', `${page.request.url.host} sent a file, not the index page of a folder.`, {
    hint: 'One file is fetched without -r.',
  });
}

function folderOf(page: URL): URL {
  const folder = new URL(page);
  folder.pathname = page.pathname.replace(INDEX_FILE, '').replace(/\/?$/, '/');
  folder.search = folder.hash = '';
  return folder;
}

/**
 * The folder that the files' URLs start with. It keeps to the host that was named, since each file's origin gets the
 * user's credentials.
 */
function baseFor(named: URL, served: URL): URL {
  const isUpgrade = served.protocol === 'https:' && served.host === named.host;
  if (served.origin === named.origin || isUpgrade) {
    return Object.assign(new URL(served), { username: named.username, password: named.password });
  }
  if (lastPartOf(served.pathname) === lastPartOf(named.pathname)) return named;
  throw new RangefetchError('BAD_RESPONSE', `It leads to another site, ${redactUrl(served)}.`, {
    hint: 'If that is the folder, give its URL. If it is a login page, give credentials or --cookies.',
  });
}

function tooDeep(path: string): RangefetchError {
  return new RangefetchError(
    'BAD_RESPONSE',
    `Folders are nested more than ${DEEPEST} deep, at ${excerpt(path, 120)}.`,
    {
      hint: "A link probably leads back to a folder above it. Leave it out with --exclude 'PATH/'.",
    },
  );
}
