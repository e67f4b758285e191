import { parse } from 'csv-parse/sync';
import { unquoted } from '../format.js';

/**
 * Splits a row into trimmed cells. Returns nothing while a quote is open. Rows are split one at a time, so that a stray
 * quote can be blamed on its own row.
 */
export function splitRow(text: string, delimiter: string): string[] | undefined {
  return (splitRegularRow(text, delimiter) ?? splitAnyRow(text, delimiter))?.map(unquoted);
}

function splitAnyRow(text: string, delimiter: string): string[] | undefined {
  // Over several lines, leniency would let the quotes of a later row close this one's.
  const quoting = text.includes('\n') ? { trim: true } : { ltrim: true, relax_quotes: true };
  try {
    return parse(text, { delimiter, record_delimiter: '\r', ...quoting })[0];
  } catch {
    return undefined;
  }
}

// Setting up the parser costs many times more than reading a row, so it gets only those with quotes inside a cell.
function splitRegularRow(text: string, delimiter: string): string[] | undefined {
  const cells: string[] = [];
  for (let start = 0; start <= text.length; ) {
    const isQuoted = text[start] === '"';
    const found = isQuoted ? text.indexOf(`"`, start + 1) + 1 : text.indexOf(delimiter, start);
    const end = found < 0 ? text.length : found;
    const cell = text.slice(start, end);
    if (isQuoted ? end === 0 || (text[end] ?? delimiter) !== delimiter : cell.includes('"')) return undefined;
    cells.push(cell);
    start = end + 1;
  }
  return cells;
}
