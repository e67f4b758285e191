import { type Column, columnsOf } from '../columns/titles.js';
import { isRemark, type Line } from '../format.js';
import { hasLocation, isLocation } from '../locations.js';
import { startsWithUrl } from '../url.js';
import { splitRow } from './cells.js';

/** A header that has a standard title for the URL. */
export interface Header {
  line: number;
  delimiter: string;
  columns: Column[];
}

/** Looks for a header with a standard title for the URL. It is borne out if a row has a URL below that title. */
export function findHeader(
  lines: readonly Line[],
  delimiters: readonly string[],
): { header?: Header; isBorneOut?: boolean } {
  const headerIn = ({ text, number }: Line): Header | undefined =>
    best(
      delimiters.map((delimiter) => {
        const columns = columnsOf(splitRow(text, delimiter) ?? []);
        // Alone on its line, "broken link" is more likely a bad entry than a header.
        const isHeader = columns.some(({ field, rank }) => field === 'url' && (rank === 0 || columns.length > 1));
        return isHeader ? { line: number, delimiter, columns } : undefined;
      }),
    );
  let header: Header | undefined;
  let comment: Line | undefined;
  for (const line of lines) {
    const { text } = line;
    if (isRemark(text)) {
      comment = line;
      continue;
    }
    if (!hasLocation(text)) {
      // A title such as "Links" can pass for a header, until one with more known columns follows.
      header = best([headerIn(line), header]);
      continue;
    }
    // A comment such as `# url,name` is a header if the first row fits it.
    const commented = !header && comment ? headerIn(comment) : undefined;
    if (
      commented &&
      knownColumns(commented) > 1 &&
      splitRow(text, commented.delimiter)?.length === commented.columns.length
    )
      header = commented;
    const cells = header ? (splitRow(text, header.delimiter) ?? []) : [];
    // A sentence, such as "Here are the links, as promised", may stand above a plain list.
    if (startsWithUrl(text) && (!header || (cells.length <= 1 && !isSure(header)))) return {};
    if (header?.columns.some(({ field }, at) => field === 'url' && isLocation(cells[at] ?? '')))
      return { header, isBorneOut: true };
  }
  return { header };
}

/** The header with the most known columns, then the most columns, then the first. */
function best(headers: (Header | undefined)[]): Header | undefined {
  return headers
    .filter((header) => header !== undefined)
    .sort((one, other) => knownColumns(other) - knownColumns(one) || other.columns.length - one.columns.length)[0];
}

function isSure(header: Header): boolean {
  return knownColumns(header) > 1 || header.columns.some(({ field, rank }) => field === 'url' && rank === 0);
}

function knownColumns({ columns }: Header): number {
  return columns.filter(({ field }) => field).length;
}
