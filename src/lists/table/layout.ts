import { hints, wordsOf } from '../columns/hints.js';
import {
  digitsOf,
  extensionOf,
  hashIn,
  isBlank,
  isMoment,
  isPath,
  nameIn,
  namesFile,
  partsOf,
} from '../columns/looks.js';
import { plainTitle } from '../columns/titles.js';
import { isRemark, type Line } from '../format.js';
import { undecorated } from '../formats/url-lines.js';
import { hasLocation, isLocation, locationsIn } from '../locations.js';
import { highest, most } from '../sample.js';
import { startsWithUrl } from '../url.js';
import { splitRow } from './cells.js';
import { splitWords } from './words.js';

/** In order of preference. Two spaces stand for aligned columns, and one for any white space. */
export const DELIMITERS = ['\t', ',', ';', '|', '  ', ' '];

/** How the lines of a table are to be split, and where its rows begin. */
export interface Layout {
  delimiter: string;
  /** All `''` if there is no header. */
  titles: string[];
  headerLine: number | undefined;
  firstLine: number;
}

interface Row {
  line: Line;
  cells: string[];
}

export function cellsOf(text: string, delimiter: string, width?: number): string[] | undefined {
  if (delimiter === ' ') return splitWords(undecorated(text), width);
  return delimiter === '  ' ? splitRow(undecorated(text).replace(/ {2,}/g, '\t'), '\t') : splitRow(text, delimiter);
}

/**
 * Finds the columns of a list by its values. Returns nothing if its lines are as likely to be one location each,
 * unless `isTable` says that they are not.
 */
export function inferLayout(
  lines: readonly Line[],
  delimiters: readonly string[],
  isTable: boolean,
): Layout | undefined {
  const content = lines.filter(({ text }) => text.trim() && !isRemark(text));
  const located = content.filter(({ text }) => hasLocation(text));
  // A line or two with a link may stand above a table of relative paths.
  const byLocation = { among: located, isKey: (cell: string) => isLocation(cell) };
  const byPath = { among: content, isKey: (cell: string) => isPath(cell) || hashIn(cell) !== undefined };
  const hashed = content.filter(({ text }) => text.split(/[\s,;|]+/, 50).some(hashIn));
  const searches =
    hashed.length > located.length * 2 ? [byPath, byLocation] : [byLocation, ...(located.length > 2 ? [] : [byPath])];
  for (const { among, isKey } of searches) {
    const isTabbed = most(among, ({ text }) => undecorated(text).includes('\t')) && delimiters.includes('\t');
    const readings = (isTabbed ? ['\t'] : delimiters).flatMap((delimiter) => {
      const rows = among.map((line) => ({ line, cells: cellsOf(line.text, delimiter) ?? [] }));
      const keyed = rows.filter(({ cells }) => cells.length > 1 && cells.some(isKey));
      const isEnough = among === located ? keyed.length * 2 >= rows.length : keyed.length > located.length;
      if (keyed.length === 0 || !isEnough) return [];
      const layout = layoutOf(lines, keyed, delimiter);
      const header = content.some(({ number }) => number === layout.headerLine) ? layout.titles : undefined;
      if (!isTable && !showsColumns(keyed, rows.length, delimiter, header)) return [];
      const score = keyed.reduce((sum, { cells }) => sum + cells.reduce((own, cell) => own + worthOf(cell), 0), 0);
      return { layout, score: score / rows.length + (layout.headerLine ? 2 : 0) + (delimiter === '\t' ? 3 : 0) };
    });
    const [best] = highest(readings, ({ score }) => score);
    if (best || located.some(({ text }) => startsWithUrl(text))) return best?.layout;
  }
  return undefined;
}

/** Ids have no look of their own, so such a table is known by its first line: by `id`, or by the column that is chosen. */
export function layoutOfIds(lines: readonly Line[], delimiters: readonly string[], choice = ''): Layout | undefined {
  const [first, ...rest] = lines.filter(({ text }) => text.trim() && !isRemark(text));
  if (!first || [first, ...rest].some(({ text }) => hasLocation(text))) return undefined;
  for (const delimiter of delimiters) {
    const cells = splitRow(first.text, delimiter) ?? [];
    const isHeader = cells.some((cell) => /\p{L}/u.test(cell) && ['id', plainTitle(choice)].includes(plainTitle(cell)));
    if (cells.length < 2 || !(isHeader || /^\d+$/.test(choice))) continue;
    return isHeader
      ? { delimiter, titles: cells, headerLine: first.number, firstLine: first.number + 1 }
      : { delimiter, titles: cells.fill(''), headerLine: undefined, firstLine: first.number };
  }
  return undefined;
}

function layoutOf(lines: readonly Line[], rows: Row[], delimiter: string): Layout {
  const widths = rows.map(({ cells }) => cells.length);
  const [usual = 0] = highest(
    widths.toSorted((one, other) => one - other),
    (width) => widths.filter((other) => other === width).length,
  );
  const isSpaced = delimiter === ' ';
  // Spaces in names make rows wider, and a cell that is left out makes them narrower.
  const width = isSpaced ? narrowest(rows, usual) : Math.max(...widths);
  // In a sheet, a title such as "Source,https://…" is padded to the table's width.
  const filled = ({ cells }: Row): number => cells.filter(Boolean).length;
  const first = rows.find((row) => filled(row) * 2 > filled(rows.at(-1) ?? row)) ?? rows[0];
  const above = lines
    .filter(({ number }) => number < (first?.line.number ?? 0))
    .map((line) => ({ line, cells: cellsOf(line.text.replace(/^\s*#+ ?/, ''), delimiter) ?? [] }));
  const isHeader = ({ cells }: Row): boolean =>
    (isSpaced ? cells.length === width : cells.length >= usual) &&
    cells.filter((cell) => /\p{L}/u.test(cell)).length * 2 > usual &&
    !cells.some((cell) => isLocation(cell) || isNumberOrHash(cell)) &&
    // Any sentence has words.
    (!isSpaced || (!/[.:]$/.test(cells.at(-1) ?? '') && cells.some(isKnownTitle)));
  // A header stands right above its rows, and between spaces no row can lack its URL.
  const isApart = ({ line, cells }: Row): boolean =>
    /\w/.test(line.text) && !isRemark(line.text) && cells.length < usual;
  const near = isSpaced
    ? above.filter(({ line }) => /\w/.test(line.text)).slice(-1)
    : above.slice(above.findLastIndex(isApart) + 1);
  const header = highest(near.filter(isHeader), (row) => filled(row) + row.cells.filter(isKnownTitle).length).at(-1);
  if (header)
    return { delimiter, titles: header.cells, headerLine: header.line.number, firstLine: header.line.number + 1 };
  // Rows that lack their URL are to fail, not to be skipped.
  const lacking = above.find(
    ({ line, cells }) => !isSpaced && !isRemark(line.text) && cells.length === usual && cells.some(worthOf),
  );
  const firstLine = (lacking ?? first)?.line.number ?? 0;
  return { delimiter, titles: Array(width).fill(''), headerLine: undefined, firstLine };
}

/** The width of the rows whose words are all values, since those have no space in a name. */
function narrowest(rows: Row[], usual: number): number {
  const clean = rows.filter(({ cells }) => cells.every((cell) => worthOf(cell) > 0 || isBlank(cell)));
  return clean.length > 0 ? Math.max(...clean.map(({ cells }) => cells.length)) : usual;
}

/** A URL may hold commas, semicolons and spaces, so they part columns only where the cells show it. */
function showsColumns(rows: Row[], lineCount: number, delimiter: string, header: string[] | undefined): boolean {
  if (header && (delimiter.trim() || delimiter === '\t' || header.some((title) => hints(wordsOf(title), 'url'))))
    return true;
  const shows = ({ line, cells }: Row): boolean => {
    const [first = '', ...rest] = cells.filter(Boolean);
    if (rest.length === 0) return false;
    // URLs between tabs are aria2's mirrors.
    if (delimiter === '\t') return undecorated(line.text).includes('\t') && ![first, ...rest].every(startsWithUrl);
    if (!isLocation(first))
      return delimiter.trim()
        ? true
        : cells.every(worthOf) ||
            (cells.some(isNumberOrHash) && cells.filter(worthOf).length > 2) ||
            cells.some(hashIn);
    if (/^\s*(["']).*\1[\s,;|]+\S/.test(line.text)) return true;
    const [hasHash, hasPath] = [rest.some(hashIn), rest.some(isPath)];
    if (delimiter.trim() && first.includes('?')) return hasHash && hasPath;
    if (hasHash || rest.some(startsWithUrl)) return true;
    return hasPath && isNameAfterUrl(first, rest, delimiter, rows.length);
  };
  return rows.filter(shows).length * 2 > lineCount;
}

function isNameAfterUrl(url: string, rest: string[], delimiter: string, rowCount: number): boolean {
  const isSize = (cell: string): boolean =>
    (digitsOf(cell) !== undefined && !/^(?:19|20)\d\d$/.test(cell)) || isBlank(cell);
  const name = rest.find(isPath) ?? '';
  // Image and tile servers have paths such as `/0,0,10,10/full.jpg` and `/4,17,3.png`.
  if (delimiter.trim()) return namesFile(url) || (rest.some(isSize) && /^\p{L}[^/]*$/u.test(name));
  if (!rest.every((cell) => cell === name || isSize(cell))) return false;
  // As in "a.pdf - Copy.pdf".
  if (rest.some(isBlank) && !name.includes('/')) return false;
  if (!namesFile(url)) return rest.length > 1 && name.includes('/');
  // "Dr.Who episode.mp4" is one name.
  const extension = extensionOf(nameIn(url));
  return (
    extension === extensionOf(name) ||
    name.includes('/') ||
    (rowCount > 1 && nameIn(url).endsWith(extension) && extension.length < 5 && !/^(?:com|org|net)$/.test(extension))
  );
}

/** 1 for a cell that is clearly one kind of value, and -1 for one that has swallowed its neighbour. */
function worthOf(cell: string): number {
  if (cell.length > 4096) return 0;
  const parts = partsOf(cell);
  if (parts.every(isNumberOrHash) || isMoment(cell)) return 1;
  const hasValueInside = cell
    .split(/[\s,;|]+/)
    .slice(1)
    .some(hashIn);
  if (isLocation(cell))
    return hasValueInside || locationsIn(cell).some((location) => /["\t]|\.\w+[,;|]./.test(location)) ? -1 : 1;
  if (hasValueInside || cell.includes('://')) return -1;
  return Number(isPath(cell));
}

function isNumberOrHash(cell: string): boolean {
  return digitsOf(cell) !== undefined || hashIn(cell) !== undefined;
}

function isKnownTitle(title: string): boolean {
  const words = wordsOf(title);
  return (['url', 'hash', 'size', 'name'] as const).some((hint) => hints(words, hint));
}
