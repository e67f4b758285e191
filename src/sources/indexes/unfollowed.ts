import type { Anchor } from './anchors.js';
import { decodeName, isDataName, segmentsOf, shows, startsWith, withoutIndex } from './names.js';
import { saysNext } from './next-page.js';
import { changesIn, locates, type Query, queryOf, sortsPage } from './queries.js';

const ACCOUNT = /(?:^|[^a-z])(?:log|sign)[-_ ]?(?:in|out|on|off|up)(?:$|[^a-z])/i;
const ACTION = /^(?:download|view|show|get|open|delete|remove|edit|rename|zip)(?:$|\s)/i;
const COLUMN = /\b(?:name|size|date|time|modified|type|description|sort)\b/i;
const PARENT = /^\[? ?(?:\.\.|up|back|(?:to )?parent)(?:$|[\s/\]])/i;
const PLACE_OF_FILES = /^(?:https?|s?ftps?|s3|gs|rsync):$/;

/** A link that looks like content, and is not followed. Each function here gives none for a link that is no content. */
export interface Unfollowed {
  why: 'outside' | 'query' | 'script';
  name: string;
  url?: URL;
  /** If it counts only where it stands among the page's files and folders, its section. */
  section?: number;
}

/** For a link that leads nowhere by itself. `here` holds the names by which the page may show where it is. */
export function scripted(anchor: Anchor, here: string[]): Unfollowed | undefined {
  const { href, text, isSlashed, isDated, isSized, section } = anchor;
  const name = firstLine(text);
  if (!isTitle(name) || here.some((each) => shows(text, each))) return undefined;
  const isNamed = decodeName(href).includes(name);
  const isRow = (isDataName(name) && !/\s/.test(name)) || (isDated && (isSized || isSlashed)) || (isNamed && isSlashed);
  // The last page has its link to the next one too, leading nowhere.
  if (isRow || (saysNext(anchor) && /[1-9]/.test(href))) return { why: 'script', name };
  return isNamed || isSlashed ? { why: 'script', name, section } : undefined;
}

/** For a link below the start whose query may do anything. `own` is the query of its page. */
export function queried(anchor: Anchor, url: URL, own: Query): Unfollowed | undefined {
  const { text, isSlashed, isDated, isSized, section } = anchor;
  const last = decodeName(segmentsOf(url.pathname).at(-1) ?? '');
  if (!url.pathname.endsWith('/') && isDataName(last)) {
    return {
      why: 'query',
      name: last,
      url,
      section: text === '' || ACTION.test(text) || isSized ? undefined : section,
    };
  }
  const changes = changesIn(queryOf(url), own);
  const file = changes.map(([, segments]) => decodeName(segments.at(-1) ?? '')).find(isDataName);
  if (file) return { why: 'query', name: file, url };
  const name = firstLine(text);
  if (changes.length === 0 || !isTitle(name) || ACTION.test(name) || name.slice(0, -1).includes('/')) return undefined;
  const isPlace = changes.some(([key, segments]) => locates(key) && segments.length === 1);
  const isRow = isSlashed || isDated || isSized || isDataName(name);
  if (isPlace || isRow) return { why: 'query', name, url };
  return COLUMN.test(name) ? undefined : { why: 'query', name, url, section };
}

/** For a link that leaves the start. */
export function outside(anchor: Anchor, url: URL, page: URL): Unfollowed | undefined {
  const { text, isSlashed, isDated, isSized, section } = anchor;
  const segments = withoutIndex(segmentsOf(url.pathname));
  const isSameHost = url.host === page.host;
  const isAbove = isSameHost && startsWith(segmentsOf(page.pathname), segments) && (!url.search || sortsPage(url));
  if (isAbove || isParent(text) || !PLACE_OF_FILES.test(url.protocol)) return undefined;
  const last = decodeName(segments.at(-1) ?? '');
  const [isNamed, shown] = [last !== '' && shows(text, last), firstLine(text)];
  const isFile = isDataName(last) && (isNamed || isSized || ACTION.test(text));
  const isTitled = isDataName(shown) && !/[/@]/.test(shown) && (isSameHost || isSized || isForeignFile(shown, url));
  const isRow = (isNamed && (isSlashed || isDated || isSized)) || (isDated && isSized);
  const isNext = isSameHost && saysNext(anchor);
  const isSure = isFile || isTitled || isRow || isNext;
  const mayBe = isDataName(last) || (isNamed && isSameHost);
  if (!(isSure || mayBe) || isAccount(last) || shown === page.hostname) return undefined;
  const slash = url.pathname.endsWith('/') ? '/' : '';
  const name = isFile || isNamed || !shown || !isSure ? last + slash : shown;
  return { why: 'outside', name, url, section: isSure ? undefined : section };
}

export function isParent(text: string): boolean {
  return PARENT.test(text) && !isDataName(firstLine(text));
}

export function isAccount(name: string): boolean {
  return ACCOUNT.test(name) && !isDataName(name);
}

function isTitle(name: string): boolean {
  return /[\p{L}\d]/u.test(name) && !isParent(name) && !isAccount(name);
}

/** `Example.org` and `Made with Node.js` look like the names of files. */
function isForeignFile(text: string, { hostname, pathname, search }: URL): boolean {
  const isHome = pathname === '/' && !search;
  return !isHome && !text.includes(' ') && !text.toLowerCase().endsWith(hostname.replace(/^www\./, ''));
}

function firstLine(text: string): string {
  return text.split('\n', 1)[0] ?? '';
}
