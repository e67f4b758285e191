import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { Listing, SourceAddress, SourceContext, SourceResponse } from '../../api/source.js';
import { redactUrl } from '../../url/url.js';
import { lastPartOf } from '../listings.js';
import { bucketHint } from './bucket.js';
import { isListing, judge, type Verdict, worthTaking } from './evidence.js';
import type { Link } from './link.js';
import { faultError } from './misses.js';
import { decodeName, INDEX_FILE, isPageName } from './names.js';
import { isWebPage, linksBelowItself, markupOf, type Page, withSlash } from './page.js';
import { folderIn, queryOf } from './queries.js';
import { mayBePage, Site } from './site.js';
import { Tree } from './tree.js';

/** The first page, and the tree that it is the top of. */
interface Start {
  site: Site;
  folder: Link;
  name: string;
  page: Page;
  verdict: Verdict;
  /** Whether its URL may yet be that of a folder without its slash. */
  mayBeFolder: boolean;
  bucketHint: string | undefined;
}

/** Lists the files below the index page at an http or https URL. */
export async function listIndex({ text }: SourceAddress, { request, wants }: SourceContext): Promise<Listing> {
  const named = new URL(text);
  let start = await open(named, text, request);
  if (start.page.look.outline.isBroken) start = await open(named, text, request);
  if (start.mayBeFolder) start = await orAsFolder(start, named, request);
  const { site, folder, name, page, verdict } = start;
  if (!isListing(verdict) && !(verdict === 'other' && worthTaking(page).length > 0)) {
    throw faultError(verdict, page.look, start.bucketHint);
  }
  return { folder: name, files: new Tree(site, wants).walk(folder, page, verdict) };
}

function open(named: URL, url: string, request: SourceContext['request']): Promise<Start> {
  const onResponse = (response: SourceResponse) =>
    response.status >= 400 ? { hint: bucketHint(response) } : undefined;
  const parse = (response: SourceResponse): Start => startOf(response, named, request);
  return request({ url, onResponse }, parse, { withCredentials: true, readsOn: mayBePage });
}

/** `/pub/files` is a page in `/pub/`, unless the server also has a listing at `/pub/files/`. */
async function orAsFolder(start: Start, named: URL, request: SourceContext['request']): Promise<Start> {
  const slashed = withSlash(named);
  try {
    const other = await open(slashed, slashed.href, request);
    const isUseful = other.page.links.own.length > 0 || other.page.links.unfollowed.length === 0;
    return isListing(other.verdict) && isUseful ? other : start;
  } catch (error) {
    if (asRangefetchError(error).transient) throw error;
    return start;
  }
}

function startOf(response: SourceResponse, named: URL, request: SourceContext['request']): Start {
  const { url } = response.request;
  if (!isWebPage(response)) {
    throw new RangefetchError('BAD_RESPONSE', `${url.host} sent a file, not the index page of a folder.`, {
      hint: (isBucketAnswer(response) && bucketHint(response)) || 'One file is fetched without -r.',
    });
  }
  const markup = markupOf(response);
  const last = url.pathname.slice(url.pathname.lastIndexOf('/') + 1);
  const isFolder = last === '' || (!isPageName(last) && linksBelowItself(markup, url));
  const folderOf = (page: URL): URL => new URL('.', isFolder && !isPageName(page.pathname) ? withSlash(page) : page);
  const [namedFolder, served] = [folderOf(named), folderOf(url)];
  const site = new Site(rootFor(namedFolder, served), request);
  const marks = { looksLikeFolder: true, isNamed: true, isDated: false, isSized: false, isMenu: false };
  const folder = { key: '', path: '', url: named.href, isQueried: false, ...marks };
  const page = site.read(response, markup, folder, named.href, served, url);
  const judged = judge(page);
  // Whoever names a page means its links, whatever else it says.
  const isChosen = !isFolder && !INDEX_FILE.test(last) && !response.request.isRedirected && page.links.own.length > 0;
  const verdict = isChosen && (judged === 'other' || judged === 'links') ? 'listing' : judged;
  // A bare word may be a key, and so is no name for a folder.
  const queried = /[=/]/.test(named.search) ? folderIn(queryOf(named))?.at(-1) : undefined;
  const name = decodeName(queried ?? lastPartOf(namedFolder.pathname)) || named.hostname;
  const mayBeFolder = !isFolder && !isPageName(last) && !page.links.isByQuery && !response.request.isRedirected;
  return { site, folder, name, page, verdict, mayBeFolder, bucketHint: bucketHint(response) };
}

function isBucketAnswer({ body, request }: SourceResponse): boolean {
  return request.url.pathname.endsWith('/') || body.includes('<ListBucketResult');
}

/**
 * The folder that the files' URLs start with. It keeps to the host that was named, since each file's origin gets the
 * user's credentials.
 */
function rootFor(named: URL, served: URL): URL {
  const isUpgrade = served.protocol === 'https:' && served.host === named.host;
  if (served.origin === named.origin || isUpgrade) {
    return Object.assign(new URL(served), { username: named.username, password: named.password });
  }
  if (lastPartOf(served.pathname) === lastPartOf(named.pathname)) return named;
  throw new RangefetchError('BAD_RESPONSE', `It leads to another site, ${redactUrl(served)}.`, {
    hint: 'If that is the folder, give its URL. If it is a login page, give credentials or --cookies.',
  });
}
