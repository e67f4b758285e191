import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { redactUrl } from '../../url/url.js';
import type { Filter } from '../filter.js';
import { type ListedFile, type Listing, lastPartOf, type Page, type ReadPage } from '../source.js';
import { decodeName, isWebPage, type Link, linksBelow, linkTo } from './links.js';

const DEEPEST = 32;
const PAGES_AT_ONCE = 16;
const INDEX_FILE = /(?<=\/)index\.\w+$/;

/** Lists the files below the index page at `asked`. */
export async function listIndex(asked: URL, read: ReadPage, filter: Filter): Promise<Listing> {
  const first = await read(asked, assertIndex, assertIndex);
  const [named, served] = [folderOf(asked), folderOf(first.url)];
  const tree = new Tree(baseFor(named, served), read, filter);
  const links = linksBelow(first, INDEX_FILE.test(first.url.pathname) ? first.url : served, served);
  // A page that is served without its slash may well count from the folder above.
  const files = tree.walk(links.length > 0 ? links : linksBelow(first, first.url, served));
  return { folder: decodeName(lastPartOf(named.pathname)) || named.hostname, files };
}

/** Walks the folders below a start, several at once. The deepest go first, so that a loop shows soon. */
class Tree {
  readonly #start: URL;
  readonly #read: ReadPage;
  readonly #filter: Filter;
  readonly #waiting: Link[] = [];
  /** Every folder, and the few files that are linked from outside their own. */
  readonly #seen = new Set<string>(['']);
  readonly #refusals: { folder: string; error: RangefetchError }[] = [];

  constructor(start: URL, read: ReadPage, filter: Filter) {
    this.#start = start;
    this.#read = read;
    this.#filter = filter;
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
      if (!link.path.endsWith('/') || !this.#isNew(link.path) || !this.#filter.enters(link.path)) continue;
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
    const page = await this.#read(new URL(this.#start.href + escaped), assertIndex);
    // A site may send each folder on to the same path at a mirror.
    const isMirrored = page.url.origin !== this.#start.origin && page.url.pathname.endsWith(`/${escaped}`);
    const start = isMirrored ? new URL(page.url.origin + page.url.pathname.slice(0, -escaped.length)) : this.#start;
    if (linkTo(page.url, start)) return linksBelow(page, page.url, start);
    if (page.url.origin + page.url.pathname === start.origin + start.pathname) return [];
    throw new RangefetchError('BAD_RESPONSE', `It leads to ${redactUrl(page.url)}, which is not below the start.`);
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

function assertIndex(page: Page): Page {
  if (isWebPage(page)) return page;
  throw new RangefetchError('BAD_RESPONSE', `${page.url.host} sent a file, not the index page of a folder.`, {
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
