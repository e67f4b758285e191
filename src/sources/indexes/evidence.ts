import type { Link } from './link.js';
import type { Outline } from './markup.js';
import { decodeName, isDataName, segmentsOf } from './names.js';
import type { Look, Page } from './page.js';

const INDEX_TITLE = /\bindex of:? \.?\/|\b(?:directory|folder) (?:listing|index|contents)|\blisting (?:of|for) \//i;
const COMPLAINT =
  /\b(?:error|denied|forbidden|unauthori[sz]ed|unavailable|not found|maintenance|too many|failed|expired|try again|(?:log|sign) ?in)\b/gi;
/** The share of their kinds of element that two pages of one template have in common. */
const LIKENESS = 0.6;
const MANY_ROWS = 5;
/** A row has a unit or a type beside its link, and no sentence. */
const FEW_WORDS = 2;

/**
 * - `listing`: it says so, has the rows of one, or is made like the listing above it.
 * - `links`: a start with nothing for it but a few links that show their names.
 * - `copy`: the listing above it, once more.
 */
export type Verdict = 'listing' | 'links' | 'login' | 'empty' | 'script' | 'copy' | 'other';

/** What a page is. `above` is the listing that led to it, and a start has none. */
export function judge(page: Page, above?: Look): Verdict {
  const { look, links } = page;
  const { outline } = look;
  const entries = links.own.concat(links.others).filter((link) => !link.isMenu);
  const count = (test: (link: Link) => boolean): number => entries.reduce((sum, link) => sum + Number(test(link)), 0);
  const [named, dated, sized] = [
    count((link) => link.isNamed),
    count((link) => link.isDated),
    count((link) => link.isSized),
  ];
  const hasContent = named + dated + links.unfollowed.length > 0 || entries.some(({ path }) => isDataName(path));
  if (entries.length === 0 && !links.hasParent && outline.tags.size === 0 && outline.prose === '') return 'empty';
  if (outline.writesLinks && named === 0) return 'script';
  if (above && isCopy(page, above)) return 'copy';
  if (!hasContent && outline.asksForPassword && !above?.outline.asksForPassword) return 'login';
  if (!hasContent && above && complains(look, above)) return 'other';
  const isScripted = outline.tags.has('script') && !links.sorts;
  if (!hasContent && isScripted && !above?.outline.tags.has('script')) return 'script';
  if (above && isAlike(look, above, !hasContent && entries.length === 0)) return 'listing';
  if (!hasContent && isScripted) return 'script';
  if (saysIndex(outline)) return 'listing';
  // An index.html among a server's own listings may have dates and sorting links too.
  const isStranger = above && (saysIndex(above.outline) || (look.isStored && !above.isStored));
  if (isStranger && !links.hasParent) return 'other';
  if (links.sorts || (hasContent && namesItsPath(look)) || dated * 2 > entries.length) return 'listing';
  // A page that somebody wrote has links that show their names too.
  if (above || look.isStored) return 'other';
  const rows = Math.max(named, sized);
  if (rows * 2 < entries.length) return outline.prose === '' && outline.title === '' ? 'links' : 'other';
  if (rows >= MANY_ROWS || sized * 2 > entries.length || links.hasParent || links.isByQuery) return 'listing';
  if (isScripted && links.unfollowed.length === 0) return 'script';
  const words = wordsIn(outline.prose).length - wordsIn(outline.heading).length;
  return (hasContent && words <= FEW_WORDS * rows) || outline.prose === '' ? 'links' : 'other';
}

export function isListing(verdict: Verdict): verdict is 'listing' | 'links' {
  return verdict === 'listing' || verdict === 'links';
}

/** Of a page that is no listing: its files, and the folders that it names. Its other links may lead all over a site. */
export function worthTaking({ links }: Page): Link[] {
  return links.own.concat(links.others).filter((link) => (link.looksLikeFolder ? link.isNamed : isDataName(link.path)));
}

/** Whether two pages come from one template: the same elements, and the same title but for their folders' names. */
export function isAlike(look: Look, other: Look, mayBeNotice = false): boolean {
  const [tags, otherTags] = [look.outline.tags, other.outline.tags];
  const shared = [...tags].filter((tag) => otherTags.has(tag)).length;
  if (shared < LIKENESS * Math.max(tags.size, otherTags.size) || (mayBeNotice && tags.size === 0 && look.outline.prose))
    return false;
  if (saysIndex(other.outline) && !saysIndex(look.outline)) return false;
  const titleOf = ({ title, heading }: Outline): string => (title && !mayBeNotice ? title : `${title} ${heading}`);
  const known = new Set([...wordsIn(titleOf(other.outline)), ...wordsOfPlace(look)]);
  return wordsIn(titleOf(look.outline)).every((word) => known.has(word));
}

function saysIndex({ title, heading }: Outline): boolean {
  return INDEX_TITLE.test(title) || INDEX_TITLE.test(heading);
}

function namesItsPath({ url, outline }: Look): boolean {
  const path = segmentsOf(url.pathname).map(decodeName).slice(-2).join('/');
  const title = `${outline.title} ${outline.heading}`.replaceAll(' ', '');
  return path !== '' && title.includes(`${path.includes('/') ? '' : '/'}${path.replaceAll(' ', '')}`);
}

/** A server that ignores the path or the query sends the same links for every folder. */
function isCopy({ look, links }: Page, above: Look): boolean {
  return look.hrefs === above.hrefs && (links.own.length === 0 || look.url.pathname === above.url.pathname);
}

/** An error page may have the template of the listings, and then only its words differ. */
function complains(look: Look, above: Look): boolean {
  const complaintsIn = ({ title, prose }: Outline): string[] =>
    wordsIn(String(`${title} ${prose}`.match(COMPLAINT) ?? ''));
  const usual = new Set([...complaintsIn(above.outline), ...wordsOfPlace(look)]);
  return complaintsIn(look.outline).some((word) => !usual.has(word));
}

function wordsOfPlace({ url }: Look): string[] {
  const place = (url.pathname + url.search).replace(/%2f/gi, '/');
  // A title may have the path as it is escaped.
  return wordsIn(`${place} ${place.split('/').map(decodeName).join(' ')}`);
}

function wordsIn(text: string): string[] {
  return text.toLowerCase().match(/\p{L}+/gu) ?? [];
}
