import { type CellObject, read, utils, type WorkBook, type WorkSheet } from '@e965/xlsx';
import { Unzip, UnzipInflate, zipSync } from 'fflate';
import { RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { formatSize, MiB } from '../../text/units.js';
import { isPath, namesFile } from '../columns/looks.js';
import { invalid, type Line } from '../format.js';
import type { ListContext } from '../list-context.js';
import { isLocation } from '../locations.js';
import { highest, most } from '../sample.js';
import { startsWithUrl } from '../url.js';

/** A workbook is held in memory, where it takes several times this. */
const MAX_UNPACKED_SIZE = 64 * MiB;
/** Of this much, deflate can make no more than a thousand times as much. */
const STEP = 8192;
const MOST_CELLS = 10_000_000;
const MOST_LINKED_CELLS = 1_100_000;
const CSV_HINT = 'Save the sheet as CSV, which may be any size.';

interface Cell {
  text: string;
  link: string | undefined;
}

/** The sheets of an xlsx workbook that list files, each as lines of tab-separated cells with the rows' numbers. */
export async function sheetsOf(bytes: AsyncIterable<Uint8Array>, context: ListContext): Promise<Line[][]> {
  const book = await open(bytes);
  const visible = book.SheetNames.filter((_, at) => !book.Workbook?.Sheets?.[at]?.Hidden);
  const sheets = visible.map((name) => ({ name, rows: rowsOf(book.Sheets[name]) })).filter(({ rows }) => rows.size > 0);
  const best = highest(sheets, ({ rows }) => likenessToList(rows));
  // If no sheet has a link, the first may still hold relative paths.
  const chosen = best.filter(({ rows }, at) => at === 0 || likenessToList(rows) > 0);
  const labelOf = ({ name }: { name: string }): string => `sheet '${excerpt(name, 30)}'`;
  for (const sheet of sheets) if (!chosen.includes(sheet)) context.ignore(labelOf(sheet));
  if (chosen.length > 0) context.explain(chosen.map(labelOf).join(', '));
  return chosen.map(({ rows }) => linesOf(rows));
}

async function open(bytes: AsyncIterable<Uint8Array>): Promise<WorkBook> {
  try {
    const parts = await unpacked(bytes);
    if (!Object.keys(parts).some((name) => /^xl\/workbook\.xml$/i.test(name)))
      throw invalid(
        'The list is a zip file or a spreadsheet, but not a whole xlsx workbook.',
        'Unzip the list, or save it as xlsx or CSV.',
      );
    // The parser makes an object of each cell that a link covers.
    let linked = 0;
    for (const part of Object.values(parts)) {
      for (const [, range = ''] of part
        .toString('latin1')
        .matchAll(/hyperlink\s[^<>]{0,2000}?\bref=["']([^"'<>]*)/gi)) {
        const { s: start, e: end } = utils.decode_range(range);
        linked += Math.abs((end.r - start.r + 1) * (end.c - start.c + 1));
      }
    }
    if (!(linked <= MOST_LINKED_CELLS)) throw invalid('The workbook has links on over a million cells.', CSV_HINT);
    // Packed afresh, it holds exactly what was counted.
    return read(zipSync(parts, { level: 0 }), { dense: true, cellText: false, cellHTML: false, cellDates: true });
  } catch (error) {
    if (error instanceof RangefetchError) throw error;
    throw invalid('The list is a damaged spreadsheet or zip file.', 'Fetch or save it again.');
  }
}

/** The XML parts of a zip file. They are counted as they unpack, since the sizes that it states may be false. */
async function unpacked(bytes: AsyncIterable<Uint8Array>): Promise<Record<string, Buffer>> {
  const parts = new Map<string, Buffer>();
  const sizes = { packed: 0, unpacked: 0 };
  const unzip = new Unzip((file) => {
    const chunks: Uint8Array[] = [];
    file.ondata = (error, chunk, isLast) => {
      if (error) throw error;
      sizes.unpacked += chunk.length;
      chunks.push(chunk);
      if (isLast) parts.set(file.name, Buffer.concat(chunks));
    };
    if (/\.(?:xml|rels)$/i.test(file.name)) file.start();
  });
  unzip.register(UnzipInflate);
  for await (const chunk of bytes) {
    sizes.packed += chunk.length;
    for (let at = 0; at < chunk.length; at += STEP) {
      unzip.push(chunk.subarray(at, at + STEP));
      if (Math.max(sizes.packed, sizes.unpacked) > MAX_UNPACKED_SIZE)
        throw invalid(`The workbook unpacks to over the limit of ${formatSize(MAX_UNPACKED_SIZE)}.`, CSV_HINT);
    }
  }
  unzip.push(new Uint8Array(), true);
  return Object.fromEntries(parts);
}

/** The rows that are not empty, by number. */
function rowsOf(sheet: WorkSheet | undefined): Map<number, Cell[]> {
  const rows = new Map<number, Cell[]>();
  let count = 0;
  for (const [index, row] of Object.entries((sheet?.['!data'] ?? []) as (CellObject | undefined)[][])) {
    count += row.length;
    if (count > MOST_CELLS) throw invalid('The sheet has over 10 million cells.', CSV_HINT);
    const cells = Array.from(row, cellOf);
    if (cells.some(({ text, link }) => text || link)) rows.set(Number(index) + 1, cells);
  }
  return rows;
}

function cellOf(cell: CellObject | undefined): Cell {
  const value = cell?.t === 'e' ? '' : (cell?.v ?? '');
  const text = (value instanceof Date ? (value.toJSON() ?? '') : String(value)).replace(/\p{Cc}+/gu, ' ').trim();
  const target = cell?.l?.Target ?? /^HYPERLINK\(\s*"((?:[^"]|"")*)"\s*[,;)]/i.exec(cell?.f ?? '')?.[1];
  return { text, link: target && startsWithUrl(target) ? target : undefined };
}

/** 2 for a sheet with links to files, 1 for one with other links, and else 0. */
function likenessToList(rows: Map<number, Cell[]>): number {
  const cells = [...rows.values()].slice(0, 200).flat();
  const locations = cells.map(({ text, link }) => link ?? text).filter((text) => isLocation(text));
  return locations.some(namesFile) ? 2 : Math.min(locations.length, 1);
}

/** A cell with a link counts as that link. Where the texts of such cells are file names, they get a column too. */
function linesOf(rows: Map<number, Cell[]>): Line[] {
  const all = [...rows.values()];
  const width = all.reduce((widest, { length }) => Math.max(widest, length), 0);
  const linkedAt = (at: number): Cell[] => all.slice(0, 200).flatMap((cells) => (cells[at]?.link ? cells[at] : []));
  const named = [...Array(width).keys()].filter((at) =>
    most(linkedAt(at), ({ text }) => isPath(text) && !isLocation(text)),
  );
  if (width * rows.size > MOST_CELLS) throw invalid('The sheet has over 10 million cells.', CSV_HINT);
  const lines = [...rows].map(([number, cells]) => {
    const texts = Array.from({ length: width }, (_, at) => cells[at]?.link ?? cells[at]?.text ?? '');
    const names = named.map((at) => {
      const { text = '', link } = cells[at] ?? {};
      return link ? text : text && !isLocation(text) ? `${text} (text)` : '';
    });
    const row = [...texts, ...names];
    return { number, text: row.length > 1 ? row.map(quotedCell).join('\t') : (row[0] ?? '') };
  });
  return width + named.length > 1 ? [{ number: 0, text: 'sep=\t' }, ...lines] : lines;
}

function quotedCell(text: string): string {
  return text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
}
