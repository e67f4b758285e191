// Spreadsheet libraries build a whole sheet before its size can be checked. Here each row is parsed alone, and only its
// text is kept. The parts and their elements are those of ECMA-376.

import { posix } from 'node:path';
import { parseXml, type XmlElement } from '@rgrove/parse-xml';
import { invalidInput } from '../../api/errors.js';
import { MiB } from '../../text/units.js';
import { tooLong } from '../format.js';
import { startsWithUrl } from '../url.js';
import { CSV_HINT } from './unpack.js';
import { childrenOf } from './xml.js';

const LIMITS = {
  cells: [10_000_000, 'over 10 million cells'],
  rows: [1_100_000, 'over 1.1 million rows'],
  linked: [1_100_000, 'links on over a million cells'],
  // Cells may share one text, so there can be more of that than the file holds.
  text: [256 * MiB, 'over 256 MiB of text'],
} as const;
const LONGEST_ELEMENT = 2 * MiB;
/** The built-in formats of dates and times. */
const DATE_FORMATS = /^(?:1[4-9]|2[0-2]|4[5-7])$/;

type Parts = ReadonlyMap<string, Buffer>;

export interface Sheet {
  name: string;
  /** Those that are not empty. */
  rows: Row[];
  width: number;
}

interface Row {
  number: number;
  texts: string[];
  links: string[] | undefined;
}

/** What the sheets of a workbook share. */
interface Book {
  parts: Parts;
  strings: string[];
  /** By a cell's style, whether its number is a date. */
  isDate: boolean[];
  /** The day that dates count from, in milliseconds. */
  epoch: number;
  used: Record<keyof typeof LIMITS, number>;
}

/** Throws a plain error if a part is missing or damaged. */
export function visibleSheets(parts: Parts): Sheet[] {
  const workbook = parts.get('xl/workbook.xml');
  const [settings] = elementsIn(workbook, 'workbookPr');
  const book: Book = {
    parts,
    strings: Array.from(elementsIn(parts.get('xl/sharedstrings.xml'), 'si'), richTextOf),
    isDate: dateStyles(parts.get('xl/styles.xml')),
    epoch: /^(?:1|true)$/.test(settings?.attributes.date1904 ?? '') ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, 30),
    used: { cells: 0, rows: 0, linked: 0, text: 0 },
  };
  const targets = targetsOf('xl/workbook.xml', parts);
  const names = new Map<string, string>();
  for (const sheet of elementsIn(workbook, 'sheet')) {
    const path = posix.resolve('/xl', targets.get(relationOf(sheet)) ?? '');
    if (!/hidden/i.test(sheet.attributes.state ?? ''))
      names.set(path.slice(1).toLowerCase(), sheet.attributes.name ?? '');
  }
  return [...names].map(([path, name]) => ({ name, ...cellsAt(path, book) }));
}

function cellsAt(path: string, book: Book): Omit<Sheet, 'name'> {
  const xml = book.parts.get(path);
  if (!xml) throw new Error('A sheet is missing.');
  const linksByRow = linksAt(path, book);
  const rows: Row[] = [];
  let [number, width] = [0, 0];
  for (const row of elementsIn(xml, 'row')) {
    assertWithin('rows', ++book.used.rows);
    number = Number(row.attributes.r) || number + 1;
    const texts: string[] = [];
    let links = linksByRow.get(number);
    let at = -1;
    for (const cell of childrenOf(row, 'c')) {
      at = cell.attributes.r ? placeOf(cell.attributes.r).column : at + 1;
      const text = textOf(cell, book);
      if (text) texts[at] = text;
      const [, link] = /^HYPERLINK\(\s*"((?:[^"]|"")*)"\s*[,;)]/i.exec(childrenOf(cell, 'f')[0]?.text ?? '') ?? [];
      if (link && startsWithUrl(link)) links = Object.assign(links ?? [], { [at]: links?.[at] ?? link });
      book.used.text += (links?.[at] ?? text).length;
    }
    if (texts.length === 0 && !links) continue;
    // A copy has no room to grow, which is most of a short array's size.
    rows.push({ number, texts: texts.slice(), links });
    width = Math.max(width, texts.length, links?.length ?? 0);
    assertWithin('cells', book.used.cells + width * rows.length);
    assertWithin('text', book.used.text);
  }
  book.used.cells += width * rows.length;
  return { rows, width };
}

/** By row and column, the URLs that cells link to. One link may cover many cells. */
function linksAt(path: string, { parts, used }: Book): Map<number, string[]> {
  const targets = targetsOf(path, parts);
  const rows = new Map<number, string[]>();
  for (const link of elementsIn(parts.get(path), 'hyperlink')) {
    const target = targets.get(relationOf(link));
    const { ref = '', location } = link.attributes;
    const [from, to = from] = ref.split(':').map(placeOf);
    if (!target || !startsWithUrl(target) || !from || !to) continue;
    used.linked += Math.abs((to.row - from.row + 1) * (to.column - from.column + 1));
    assertWithin('linked', used.linked);
    const url = location ? `${target}#${location}` : target;
    for (let row = from.row; row <= to.row && from.column <= to.column; row++) {
      const links = rows.get(row) ?? [];
      for (let column = from.column; column <= to.column; column++) links[column] = url;
      assertWithin('cells', rows.set(row, links).size * links.length);
    }
  }
  return rows;
}

function assertWithin(limit: keyof typeof LIMITS, amount: number): void {
  const [most, excess] = LIMITS[limit];
  if (amount > most) throw invalidInput(`The workbook has ${excess}.`, CSV_HINT);
}

function textOf(cell: XmlElement, { strings, isDate, epoch }: Book): string {
  const { t: type = 'n', s: style } = cell.attributes;
  if (type === 'inlineStr') return richTextOf(childrenOf(cell, 'is')[0]);
  const value = childrenOf(cell, 'v')[0]?.text ?? '';
  if (value === '' || type === 'e') return '';
  if (type === 's') return strings[Number(value)] ?? '';
  if (type === 'b') return String(value === '1');
  if (type !== 'n') return cleaned(value);
  return isDate[Number(style)] ? (new Date(epoch + Number(value) * 86_400_000).toJSON() ?? '') : String(Number(value));
}

function richTextOf(holder: XmlElement | undefined): string {
  return cleaned(childrenOf(holder, 't', 'r').reduce((all, { text }) => all + text, ''));
}

// `_x000D_` stands for a character that XML cannot hold.
function cleaned(text: string): string {
  const decoded = text.replace(/_x([\da-f]{4})_/gi, (_, code) => String.fromCharCode(Number.parseInt(code, 16)));
  return decoded.replace(/\p{Cc}+/gu, ' ').trim();
}

function dateStyles(styles: Buffer | undefined): boolean[] {
  const own = new Map<string | undefined, boolean>();
  for (const { attributes } of elementsIn(styles, 'numFmt'))
    own.set(
      attributes.numFmtId,
      /[dmyhs]/i.test(attributes.formatCode?.replace(/"[^"]*"|\[[^[\]]*\]|[\\_*].|General/gi, '') ?? ''),
    );
  const ofCells = styles?.subarray(Math.max(0, styles.indexOf('cellXfs')));
  return Array.from(
    elementsIn(ofCells, 'xf'),
    ({ attributes: { numFmtId = '' } }) => own.get(numFmtId) ?? DATE_FORMATS.test(numFmtId),
  );
}

/** What the relations of a part lead to, by their ids. */
function targetsOf(path: string, parts: Parts): Map<string | undefined, string | undefined> {
  const relations = elementsIn(parts.get(`${posix.dirname(path)}/_rels/${posix.basename(path)}.rels`), 'Relationship');
  return new Map(Array.from(relations, ({ attributes }) => [attributes.Id, attributes.Target]));
}

function relationOf({ attributes }: XmlElement): string | undefined {
  return Object.entries(attributes).find(([name]) => name.endsWith(':id'))?.[1];
}

/** Of `C12`, row 12 and column 2. */
function placeOf(reference: string): { row: number; column: number } {
  const [, letters, row] = /^\$?([A-Z]{1,3})\$?(\d{1,7})$/.exec(reference) ?? [];
  if (!letters) throw new Error('A cell has no place.');
  const column = [...letters].reduce((sum, letter) => sum * 26 + letter.charCodeAt(0) - 64, 0) - 1;
  return { row: Number(row), column };
}

/** The elements of one name, each parsed alone. None of those that are asked for can hold another of its name. */
function* elementsIn(xml: Buffer | undefined, name: string): Generator<XmlElement> {
  const text = xml?.toString('latin1') ?? '';
  const starts = /<((?:\w+:)?(\w+))[\s/>]/g;
  const rest = /(?:[^"'<>]|"[^"<]*"|'[^'<]*')*>/y;
  for (let found = starts.exec(text); xml && found; found = starts.exec(text)) {
    if (found[2] !== name) continue;
    rest.lastIndex = starts.lastIndex - 1;
    const isEmpty = rest.exec(text)?.[0].endsWith('/>');
    const closing = isEmpty ? rest.lastIndex - 1 : text.indexOf(`</${found[1]}>`, found.index);
    if (closing < 0) throw new Error('An element is never closed.');
    starts.lastIndex = text.indexOf('>', closing) + 1;
    if (starts.lastIndex - found.index > LONGEST_ELEMENT) throw tooLong('A row of the workbook', LONGEST_ELEMENT);
    yield parseXml(xml.toString('utf8', found.index, starts.lastIndex)).root as XmlElement;
  }
}
