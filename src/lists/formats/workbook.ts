import { invalidInput, RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { isPath, namesFile } from '../columns/looks.js';
import type { Line } from '../format.js';
import type { ListContext } from '../list-context.js';
import { isLocation } from '../locations.js';
import { highest, most } from '../sample.js';
import { type Sheet, visibleSheets } from './sheets.js';
import { unpackedWorkbook } from './unpack.js';

const SAMPLED = 200;

/** The sheets of an xlsx workbook that list files, each as lines of tab-separated cells with the rows' numbers. */
export async function sheetsOf(bytes: AsyncIterable<Uint8Array>, context: ListContext): Promise<Iterable<Line>[]> {
  const sheets = (await open(bytes)).filter(({ rows }) => rows.length > 0);
  // If no sheet has a link, the first may still hold relative paths.
  const chosen = highest(sheets, likenessToList).filter((sheet, at) => at === 0 || likenessToList(sheet) > 0);
  const labelOf = ({ name }: Sheet): string => `sheet '${excerpt(name, 30)}'`;
  for (const sheet of sheets) if (!chosen.includes(sheet)) context.ignore(labelOf(sheet));
  if (chosen.length > 0) context.explain(chosen.map(labelOf).join(', '));
  return chosen.map(linesOf);
}

async function open(bytes: AsyncIterable<Uint8Array>): Promise<Sheet[]> {
  try {
    return visibleSheets(await unpackedWorkbook(bytes));
  } catch (error) {
    if (error instanceof RangefetchError) throw error;
    throw invalidInput('The list is a damaged spreadsheet or zip file.', 'Fetch or save it again.');
  }
}

/** 2 for a sheet with links to files, 1 for one with other links, and else 0. */
function likenessToList({ rows }: Sheet): number {
  const cells = rows.slice(0, SAMPLED).flatMap(({ texts, links }) => texts.map((text, at) => links?.[at] ?? text));
  const locations = cells.filter((text) => text && isLocation(text));
  return locations.some(namesFile) ? 2 : Math.min(locations.length, 1);
}

/** A cell with a link counts as that link. Where the texts of such cells are file names, they get a column too. */
function* linesOf({ rows, width }: Sheet): Generator<Line> {
  const linked = rows.slice(0, SAMPLED).filter(({ links }) => links);
  const named = [...Array(width).keys()].filter((at) =>
    most(
      linked.flatMap(({ texts, links }) => (links?.[at] ? (texts[at] ?? '') : [])),
      (text) => isPath(text) && !isLocation(text),
    ),
  );
  if (width + named.length > 1) yield { number: 0, text: 'sep=\t' };
  for (const { number, texts, links } of rows) {
    const row = Array.from({ length: width }, (_, at) => links?.[at] ?? texts[at] ?? '');
    for (const at of named) {
      const text = texts[at] ?? '';
      row.push(links?.[at] ? text : text && !isLocation(text) ? `${text} (text)` : '');
    }
    yield { number, text: row.length > 1 ? row.map(quotedCell).join('\t') : (row[0] ?? '') };
  }
}

function quotedCell(text: string): string {
  return text.includes('"') ? `"${text.replaceAll('"', '""')}"` : text;
}
