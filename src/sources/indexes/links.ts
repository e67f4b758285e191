import type { Anchor } from './anchors.js';
import { below, homeOf, join, type Link, nameIn } from './link.js';
import type { Markup } from './markup.js';
import {
  decodeName,
  extensionOf,
  INDEX_FILE,
  isDataName,
  isPageName,
  keyOf,
  segmentsOf,
  shows,
  startsWith,
  withoutIndex,
} from './names.js';
import { numberAhead, pagesAhead, saysNext } from './next-page.js';
import { folderIn, type Queried, type Query, queryOf, sortsPage, stepBelow } from './queries.js';
import { isAccount, isParent, outside, queried, scripted, type Unfollowed } from './unfollowed.js';

/** Where a page stands in the tree. */
export interface Position {
  folder: Pick<Link, 'key' | 'path' | 'isQueried'>;
  /** The page, as it was served. */
  page: URL;
  /** What its relative links count from. */
  base: URL;
  /** The start, on the server that sent the page. */
  root: URL;
  /** The URL to ask for in place of one below `root`, by what follows that. */
  urlOf(rest: string): string;
  /** The URL to ask for the page itself by, with another query. */
  withQuery(search: string): string;
}

/** The links of a page, by what they lead to. */
export interface Links {
  /** What is in the page's folder. */
  own: Link[];
  /** What lies in other folders of the tree. */
  others: Link[];
  unfollowed: Unfollowed[];
  next?: string;
  hasParent: boolean;
  sorts: boolean;
  /** Whether queries name the folders here, so that the path of a file says nothing of its place in the tree. */
  isByQuery: boolean;
  /** How many links there are up to the last of `own`. */
  lastOwn: number;
}

export function sortLinks({ anchors, base }: Markup, position: Position): Links {
  const sorter = new Sorter(position, URL.parse(base ?? '', position.base.href) ?? position.base, anchors);
  for (const anchor of anchors) sorter.add(anchor);
  return sorter.finish();
}

class Sorter {
  readonly #position: Position;
  readonly #base: string;
  readonly #above: string[];
  readonly #page: string[];
  readonly #query: Query;
  readonly #own = new Map<string, Link>();
  readonly #others = new Map<string, Link>();
  readonly #unfollowed: Unfollowed[] = [];
  readonly #facts: Omit<Links, 'own' | 'others' | 'unfollowed'>;
  /** The sections of the page that have rows of files or folders. */
  readonly #rows = new Set<number>();
  readonly #sections = new Map<string, number>();
  /** Whether it links to a neighbouring page. If not, `?p=2020` is a folder. */
  readonly #isPaged: boolean;
  #nextRank = Infinity;
  #count = 0;

  constructor(position: Position, base: URL, anchors: Anchor[]) {
    this.#position = position;
    this.#base = base.href;
    this.#above = segmentsOf(position.root.pathname);
    this.#page = withoutIndex(segmentsOf(position.page.pathname));
    this.#query = queryOf(position.page);
    const isQueried = position.folder.isQueried || folderIn(this.#query) !== undefined;
    this.#isPaged = anchors.some((anchor) => {
      const url = this.#queryToThisPage(anchor);
      return url && Math.abs(pagesAhead(url, position.page) ?? 0) === 1;
    });
    const isByQuery = isQueried || anchors.some((anchor) => this.#queriesFolder(anchor) || this.#liesInQuery(anchor));
    this.#facts = { hasParent: false, sorts: false, isByQuery, lastOwn: 0 };
  }

  add(anchor: Anchor): void {
    const { page, root, folder } = this.#position;
    const url = this.#urlOf(anchor);
    this.#count++;
    if (!url || url.protocol === 'javascript:' || /^(?:#|$)/.test(anchor.href)) {
      const here = [nameIn(folder.path), decodeName(this.#page.at(-1) ?? ''), page.hostname];
      this.#note(scripted(anchor, here.concat(folderIn(this.#query)?.map(decodeName) ?? [])));
      return;
    }
    this.#facts.hasParent ||= isParent(anchor.text) || /^(?:\.\/)?\.\.\/?$/.test(anchor.href);
    const rest = below(url, root, this.#above);
    const isIndexFile = INDEX_FILE.test(rest?.at(-1) ?? '') && shows(anchor.text, rest?.at(-1) ?? '');
    if (this.#isThisPage(url) && !isIndexFile) this.#addQuery(anchor, url, rest ?? []);
    else if (!rest) this.#note(outside(anchor, url, page));
    else if (rest.length > 0) this.#addBelow(anchor, url, rest);
    else if (url.search) this.#addQueryOfStart(anchor, url);
  }

  finish(): Links {
    const [own, others] = [[...this.#own.values()], [...this.#others.values()]];
    // A link that does not show its name stands out only where others do.
    if (own.every(({ isNamed }) => !isNamed)) for (const link of own) link.isMenu = false;
    // A row that shows `login.html` names a file, and one that shows `login` may not.
    const isLogin = (name: string): boolean => isAccount(name) && !isPageName(name);
    for (const link of own) link.isMenu ||= !link.looksLikeFolder && !link.isDated && isLogin(nameIn(link.path));
    const isAmongRows = ({ key, path }: Link): boolean =>
      this.#rows.has(this.#sections.get(key) ?? -1) && !INDEX_FILE.test(nameIn(path));
    for (const link of own) link.isMenu &&= !(isPageName(link.path) && isAmongRows(link));
    const isWanted = (link: Link): boolean => !(link.isMenu && !link.isNamed && isPageName(link.path));
    const names = new Set(this.#unfollowed.length > 0 ? own.concat(others).map(({ path }) => nameIn(path)) : []);
    const unfollowed = this.#unfollowed.filter(
      ({ name, section }) => (section === undefined || this.#rows.has(section)) && !names.has(name.replace(/\/$/, '')),
    );
    return { ...this.#facts, own: own.filter(isWanted), others: others.filter(isWanted), unfollowed };
  }

  #urlOf({ href, text }: Anchor): URL | null {
    if (href.includes('{{') && text.includes('{{') && !isDataName(text)) return null;
    // Some servers do not escape a name at all.
    const isRaw = /[#?]/.test(text) && /^[^#?][^/]*$/.test(text) && `/${href}`.endsWith(`/${text}`);
    const start = href === text && !/[/@]/.test(text) && text.includes(':') && isDataName(text) ? './' : '';
    return URL.parse(start + (isRaw ? href.replace(/[#?]/g, encodeURIComponent) : href), this.#base);
  }

  #isThisPage(url: URL): boolean {
    if (url.host !== this.#position.page.host) return false;
    const segments = withoutIndex(segmentsOf(url.pathname));
    return segments.length === this.#page.length && startsWith(segments, this.#page);
  }

  #queryToThisPage(anchor: Anchor): URL | undefined {
    const url = anchor.href.includes('?') ? this.#urlOf(anchor) : null;
    return url && this.#isThisPage(url) ? url : undefined;
  }

  #queriesFolder(anchor: Anchor): boolean {
    const url = this.#queryToThisPage(anchor);
    const step = url && this.#stepTo(url, anchor);
    return step !== undefined && (step.isFolder || !isDataName(step.name));
  }

  /** A parameter of any name is the page's folder if a link leads into that path. One word may match by chance. */
  #liesInQuery(anchor: Anchor): boolean {
    const paths = [...this.#query.values()].filter((segments) => segments.length > 1);
    const url = paths.length > 0 ? this.#urlOf(anchor) : null;
    const rest = url && below(url, this.#position.root, this.#above);
    return !!rest && paths.some((path) => liesIn(rest, path));
  }

  /** What a query names in this page's folder. */
  #stepTo(url: URL, { text, isSlashed }: Anchor): Queried | undefined {
    const step = stepBelow(url, text, this.#query);
    if (step && !step.isFolder && isAccount(step.name)) return undefined;
    if (step && (step.isFolder || isSlashed)) return { ...step, isFolder: true };
    return this.#isPaged && pagesAhead(url, this.#position.page) !== undefined ? undefined : step;
  }

  /** For a link to the page itself. */
  #addQuery(anchor: Anchor, url: URL, rest: string[]): void {
    const { page, withQuery } = this.#position;
    const step = this.#stepTo(url, anchor);
    const ahead = pagesAhead(url, page);
    const target =
      url.pathname === page.pathname || rest.length === 0 ? withQuery(url.search) : this.#target(url, rest);
    const staysInFolder = String(folderIn(queryOf(url))) === String(folderIn(this.#query));
    this.#facts.sorts ||= sortsPage(url);
    if (step) this.#keep(anchor, [step.name], target, step.isFolder, 'query');
    else if (url.search && staysInFolder && (ahead !== undefined || saysNext(anchor))) {
      this.#offerNext(anchor, target, ahead ?? 1);
    } else this.#note(queried(anchor, url, this.#query));
  }

  /** One script at the start may hand out the files of all folders. */
  #addQueryOfStart(anchor: Anchor, url: URL): void {
    const step = stepBelow(url, anchor.text, this.#query);
    if (step && isDataName(step.name)) this.#keep(anchor, [step.name], this.#target(url, []), false, 'query');
    else if (!step) this.#note(queried(anchor, url, this.#query));
  }

  #addBelow(anchor: Anchor, url: URL, rest: string[]): void {
    const last = decodeName(rest.at(-1) ?? '');
    const [isNamed, isSlashed] = [shows(anchor.text, last), url.pathname.endsWith('/')];
    const target = this.#target(url, rest);
    const step = url.search && !isNamed && this.#stepTo(url, anchor);
    // Indexes that are made in advance link to each other's pages.
    const isIndex = !isNamed && !isSlashed && INDEX_FILE.test(last);
    const looksLikeFolder = isSlashed || isIndex || anchor.isSlashed;
    const segments = isIndex ? rest.slice(0, -1) : rest;
    if (!isNamed && !anchor.isDated && isAccount(last)) return;
    const ahead = isPageName(last) && !isNamed ? numberAhead(anchor.text, last, this.#page.at(-1) ?? '') : undefined;
    if (anchor.isNext || (!isNamed && saysNext(anchor))) this.#offerNext(anchor, target, 1);
    else if (ahead !== undefined) this.#offerNext(anchor, target, ahead);
    else if (step) this.#keep(anchor, [step.name], target, step.isFolder, 'query');
    else if (url.search && !isNamed && !isSlashed) this.#note(queried(anchor, url, this.#query));
    else if (!this.#facts.isByQuery) this.#keep(anchor, segments, target, looksLikeFolder, 'start');
    else if (isNamed || this.#isInQueriedFolder(rest))
      this.#keep(anchor, segments.slice(-1), target, looksLikeFolder, 'page');
    else this.#note(outside(anchor, url, this.#position.page));
  }

  #isInQueriedFolder(rest: string[]): boolean {
    return !isPageName(rest.at(-1) ?? '') && liesIn(rest, folderIn(this.#query) ?? []);
  }

  /** The nearest page wins, since `»` may as well lead to the last. */
  #offerNext(anchor: Anchor, url: string, distance: number): void {
    const rank = anchor.isNext ? 0 : Math.abs(distance) - (saysNext(anchor) ? 0.5 : 0);
    if ((distance <= 0 && !saysNext(anchor)) || rank >= this.#nextRank) return;
    [this.#facts.next, this.#nextRank] = [url, rank];
  }

  #note(link: Unfollowed | undefined): void {
    if (link) this.#unfollowed.push(link);
  }

  #target(url: URL, rest: string[]): string {
    const slash = rest.length > 0 && url.pathname.endsWith('/') ? '/' : '';
    return this.#position.urlOf(rest.join('/') + slash + url.search);
  }

  /** `from` says where `segments` count from. A query's count from the page's folder too. */
  #keep(
    anchor: Anchor,
    segments: string[],
    url: string,
    looksLikeFolder: boolean,
    from: 'start' | 'page' | 'query',
  ): void {
    const { text, isDated, isSized } = anchor;
    const { folder } = this.#position;
    const key = join(from === 'start' ? '' : folder.key, segments.map(keyOf).join('/'));
    if (segments.length === 0 || `${folder.key}/`.startsWith(`${key}/`)) return;
    const path = join(from === 'start' ? '' : folder.path, segments.map(decodeName).join('/'));
    const isQueried = from === 'query';
    const isNamed = isQueried || shows(text, nameIn(path));
    const isMenu = !(isNamed || isDated || isSized || isDataName(path) || extensionOf(text));
    const link = { key, path, url, looksLikeFolder, isNamed, isDated, isSized, isQueried, isMenu };
    const links = homeOf(key) === folder.key ? this.#own : this.#others;
    if (links === this.#own && !isMenu) this.#facts.lastOwn = this.#count;
    if (isMenu) this.#sections.set(key, anchor.section);
    else if (links === this.#own) this.#rows.add(anchor.section);
    const known = links.get(key);
    if (!known) links.set(key, link);
    else if (from === 'page' && areTwoFiles(known, link)) links.set(url, { ...link, key: `${key}%${links.size}` });
    else links.set(key, merged(known, link));
  }
}

/** Whether the path of the folder that holds `segments` ends in `folder`. */
function liesIn(segments: string[], folder: string[]): boolean {
  return startsWith(segments.slice(0, -1).reverse(), folder.toReversed());
}

/** Of two links to one name, the one without a query is used, or else the one that is marked as a folder. */
function merged(first: Link, second: Link): Link {
  const rank = ({ url }: Link): number => (url.includes('?') ? 0 : 2) + (url.endsWith('/') ? 1 : 0);
  return {
    ...(rank(second) > rank(first) || (rank(second) === rank(first) && second.isNamed && !first.isNamed)
      ? second
      : first),
    isNamed: first.isNamed || second.isNamed,
    isDated: first.isDated || second.isDated,
    isSized: first.isSized || second.isSized,
    isMenu: first.isMenu && second.isMenu,
  };
}

function areTwoFiles(first: Link, second: Link): boolean {
  return first.url !== second.url && [first, second].every((link) => !link.looksLikeFolder && !link.url.includes('?'));
}
