import type { Entry } from '../results.js';
import type { SplitRow } from './cells.js';
import { type Column, columnsOf, plainTitle } from './columns.js';
import { type Format, invalid, isComment, type Line, MAX_ENTRY_LENGTH, type Remarks } from './format.js';
import { entryFrom } from './record.js';
import { startsWithUrl, urlIn } from './url.js';

const MAX_ROW_LINES = 100;

export interface Header {
  line: number;
  delimiter: string;
  columns: Column[];
}

/** The rows of CSV or TSV below their header. */
export class Table implements Format {
  readonly longestLine = MAX_ENTRY_LENGTH;
  readonly #split: SplitRow;
  readonly #remarks: Remarks;
  #header: Header;
  /** The lines of a row whose quote is still open. */
  #open: Line[] = [];

  constructor(header: Header, split: SplitRow, remarks: Remarks) {
    this.#header = header;
    this.#split = split;
    this.#remarks = remarks;
  }

  read(line: Line): Entry[] {
    if (this.#open.length > 0) return this.#continueRow(line);
    // `#12` in a column of its own is a row's number.
    if (isComment(line.text) && !(/^#\d/.test(line.text) && this.#isRow(line))) return [];
    const cells = this.#split(line.text, this.#header.delimiter);
    if (cells) return this.#entriesOf(cells, line.number);
    this.#open = [line];
    return [];
  }

  end(): Entry[] {
    const entries: Entry[] = [];
    while (this.#open.length > 0) entries.push(...this.#abandonRow());
    return entries;
  }

  #continueRow(line: Line): Entry[] {
    const count = this.#open.push(line);
    if (count > MAX_ROW_LINES || this.#isRow(line)) return this.#abandonRow();
    if (!line.text.includes('"')) return [];
    const cells = this.#split(this.#open.map(({ text }) => text).join('\n'), this.#header.delimiter);
    if (!cells) return [];
    this.#open = [];
    return this.#entriesOf(cells, line.number - count + 1);
  }

  /** Fails the line that opened the quote, and reads the lines after it afresh. */
  #abandonRow(): Entry[] {
    const [first, ...rest] = this.#open.splice(0);
    const failed = { url: urlIn(first?.text ?? ''), line: first?.number, error: invalid('A quote is never closed.') };
    return [failed, ...rest.flatMap((line) => this.read(line))];
  }

  #isRow({ text }: Line): boolean {
    const cells = this.#split(text, this.#header.delimiter) ?? [];
    const endsCellOfUrls = cells.some((cell) => cell.endsWith('"') && startsWithUrl(cell));
    return cells.length > 1 && hasUrl(this.#header, cells) && !endsCellOfUrls;
  }

  #entriesOf(cells: string[], line: number): Entry[] {
    if (cells.every((cell) => /^[-:]*$/.test(cell))) return [];
    const { columns, delimiter } = this.#header;
    if (this.#isHeader(cells)) {
      this.#header = { line, delimiter, columns: columnsOf(cells) };
      return [];
    }
    const entry = entryFrom(columns, cells, line, this.#remarks);
    if (!cells.slice(columns.length).some(Boolean)) return [entry];
    const message = `The row has more cells than the header on line ${this.#header.line}, so they may be misplaced.`;
    return [
      { ...entry, error: invalid(message, `Put quotes around a cell that has ${JSON.stringify(delimiter)} in it.`) },
    ];
  }

  // Tables that were joined repeat their header.
  #isHeader(cells: string[]): boolean {
    if (cells.some((cell) => cell.includes('://'))) return false;
    const titles = cells.map(plainTitle);
    return this.#header.columns.some(({ field, title }) => field === 'url' && titles.includes(plainTitle(title)));
  }
}

/** Whether the cells have a URL where the header says. */
export function hasUrl({ columns }: Header, cells: readonly string[]): boolean {
  return columns.some(({ field }, at) => field === 'url' && startsWithUrl(cells[at] ?? ''));
}
