import { decodeName, keyOf, segmentsOf, shows, startsWith, withoutIndex } from './names.js';

/** Parameters that say how a folder is shown, and not which. Apache's are single capitals. */
const VIEW = /^(?:sort|order|srt|ord$|by$|view$|layout|theme|skin|style|lang|locale|format|mode$|limit|per_?page)/i;
const APACHE_VIEW = /^[CONMSDFV]$/;
const DIRECTION = /^(?:asc|desc)$/i;
const FOLDER = /^(?:dir|directory|folder|prefix)$/i;
const PLACE = /^(?:path|(?:dir|folder|file|parent|node|cat)_?(?:id)?|id|d|f)$/i;

/** The parameters of a query, still escaped, with each value as the parts of a path. `?a/b` has one without a name. */
export type Query = Map<string, string[]>;

/** A file or folder that a query names. */
export interface Queried {
  /** Escaped. */
  name: string;
  isFolder: boolean;
}

/** Leaves out the parameters that only sort or style a page. */
export function queryOf({ search }: URL): Query {
  const query: Query = new Map();
  for (const [key, value] of parametersOf(search)) {
    if (isView(key, value)) continue;
    const segments = segmentsOf(value.replace(/%2f|%5c|\\/gi, '/').replaceAll('+', '%20'));
    if (segments.length > 0) query.set(key, segments);
  }
  return query;
}

export function sortsPage({ search }: URL): boolean {
  return parametersOf(search).some(([key]) => APACHE_VIEW.test(key) || /^(?:sort|order)/i.test(key));
}

/**
 * What a link names one step below the page with the query `own`. Its text has to show that name, so that no link is
 * followed which does something, as `?delete=a.txt` would.
 */
export function stepBelow(url: URL, text: string, own: Query): Queried | undefined {
  const changed = changesIn(queryOf(url), own);
  const step = changed.find(([key, segments]) => {
    const above = own.get(key);
    const isBelow = !above || (segments.length === above.length + 1 && startsWith(segments, above));
    return isBelow && !segments.includes('..') && shows(text, decodeName(segments.at(-1) ?? ''));
  });
  if (!step || changed.some((other) => other !== step && own.has(other[0]) && locates(other[0]))) return undefined;
  const [key, segments] = step;
  const isSlashed = parametersOf(url.search).some(([each, value]) => each === key && /(?:\/|%2f)$/i.test(value));
  return { name: segments.at(-1) ?? '', isFolder: isSlashed || FOLDER.test(key) };
}

/** The parameters that lead neither to the page with the query `own`, nor above it. */
export function changesIn(query: Query, own: Query): [string, string[]][] {
  return [...query].filter(([key, segments]) => segments.at(-1) !== '..' && !startsWith(own.get(key) ?? [], segments));
}

/** Whether a parameter of this name commonly says which file or folder is meant. */
export function locates(key: string): boolean {
  return FOLDER.test(key) || PLACE.test(key);
}

/** The path of the folder that a query names, if it names one. */
export function folderIn(query: Query): string[] | undefined {
  return [...query].find(([key]) => key === '' || locates(key))?.[1];
}

/** The same for all links to one place, however they sort it or spell it. */
export function placeOf(url: URL): string {
  const path = withoutIndex(segmentsOf(url.pathname)).map(keyOf).join('/');
  const parameters = [...queryOf(url)].map(([key, segments]) => `${key}=${segments.map(keyOf).join('/')}`);
  return `${path}?${parameters.sort().join('&')}`;
}

function parametersOf(search: string): [string, string][] {
  if (/^\?(?:\/|%2f|[^=&]+$)/i.test(search)) return [['', search.slice(1)]];
  return search
    .slice(1)
    .split('&')
    .filter((parameter) => parameter.includes('='))
    .map((parameter) => [parameter.slice(0, parameter.indexOf('=')), parameter.slice(parameter.indexOf('=') + 1)]);
}

function isView(key: string, value: string): boolean {
  return VIEW.test(key) || APACHE_VIEW.test(key) || DIRECTION.test(value);
}
