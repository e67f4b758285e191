import type { Anchor } from './anchors.js';

const NEXT =
  /^(?:(?:next|more|older|(?:load|show) (?:more|all))(?: (?:page|\d+|files|entries|items|results))?[ .…]{0,3}[>»›→]{0,2}|[>»›→]{1,2})$/i;
const COUNTER = /^(?:p|pg|page|paged|page_?(?:no|num|number)|offset|start|skip|from)$/i;
const NUMBER = /^(?:0|[1-9]\d*)$/;
const CURSOR = /^(?:marker|cursor|after|start[-_]?after|continuation[-_]?token|(?:next|page)[-_]?token|next)$/i;

/** Whether a link says by itself that it leads to the next page. */
export function saysNext({ isNext, text }: Anchor): boolean {
  return isNext || (text.length < 40 && NEXT.test(text.replaceAll('\n', ' ')));
}

/**
 * How far `url` leads on among the pages of the folder at `page`, by their queries. It is not positive for a page that
 * lies behind, and undefined for a link that turns no page.
 */
export function pagesAhead(url: URL, page: URL): number | undefined {
  for (const [key, value] of url.searchParams) {
    const own = page.searchParams.get(key);
    if (CURSOR.test(key) && value !== '' && value !== own) return 1;
    if (!COUNTER.test(key) || !NUMBER.test(value) || !NUMBER.test(own || '0') || value === own) continue;
    return Number(value) - Number(own ?? (/^p/i.test(key) ? 1 : 0));
  }
  return undefined;
}

/** The same for pages with numbers in their names, as a link `3` from `index2.html` to `index3.html`. */
export function numberAhead(text: string, name: string, ownName: string): number | undefined {
  const [number, stem] = [/\d+/.exec(name)?.[0], name.replace(/\d+/, '')];
  if (text !== number || !/^(?:index|page|list|files)[-_.]/i.test(stem)) return undefined;
  return Number(number) - (ownName.replace(/\d+/, '') === stem ? Number(/\d+/.exec(ownName)?.[0] ?? 1) : 1);
}

/** The next page by a `Link` header. */
export function nextInHeader(header = ''): string | undefined {
  const link = header.split('<').find((part) => /;\s?rel="?next\b/i.test(part));
  return link?.split('>')[0];
}
