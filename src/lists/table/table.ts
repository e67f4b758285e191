import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { Rows } from '../columns/rows.js';
import { columnOf, plainTitle } from '../columns/titles.js';
import { type Format, isComment, type Line, MAX_ENTRY_LENGTH } from '../format.js';
import type { ListContext } from '../list-context.js';
import { hasLocation, isLocation } from '../locations.js';
import { preferring } from '../sample.js';
import { startsWithUrl, urlIn } from '../url.js';
import { cellsOf, type Layout } from './layout.js';

const MAX_ROW_LINES = 100;

/** The rows of a table, with or without a header. */
export class Table implements Format {
  readonly longestLine = MAX_ENTRY_LENGTH;
  readonly #context: ListContext;
  #layout: Layout;
  #rows: Rows;
  /** The titles by which a repeated header is known, and where the URLs are. */
  #urlColumns: { title: string; at: number }[] = [];
  /** The lines of a row whose quote is still open. */
  #open: Line[] = [];

  /** `sample` is the first lines below the header, which are yet to be read. */
  constructor(layout: Layout, sample: readonly Line[], context: ListContext) {
    this.#layout = layout;
    this.#context = context;
    const lines = sample.filter(({ text }) => !isComment(text) || /^#\d/.test(text));
    const rows = lines.map(({ text }) => this.#split(text) ?? []).filter((cells) => !isRule(cells));
    this.#findUrlColumns(rows);
    // What follows a line break in a quoted cell is no row, and neither is a total at the foot.
    const whole = preferring(rows, (cells) => cells.length > 1 || hasLocation(cells[0] ?? ''));
    const body = whole.filter((cells) => !this.#isHeader(cells));
    const located = body.filter((cells) => cells.some(hasLocation));
    this.#rows = new Rows(layout, located.length * 2 >= body.length ? located : body, context);
  }

  read(line: Line): Entry[] {
    if (this.#open.length > 0) return this.#continueRow(line);
    // `#12` in a column of its own is a row's number.
    if (isComment(line.text) && !(/^#\d/.test(line.text) && this.#isRow(line))) return [];
    const cells = this.#split(line.text);
    if (cells) return this.#entriesOf(cells, line.number);
    this.#open = [line];
    return [];
  }

  end(): Entry[] {
    const entries: Entry[] = [];
    while (this.#open.length > 0) entries.push(...this.#abandonRow());
    return entries;
  }

  #split(text: string): string[] | undefined {
    return cellsOf(text, this.#layout.delimiter, this.#layout.titles.length);
  }

  #findUrlColumns(rows: string[][]): void {
    this.#urlColumns = this.#layout.titles
      .map((title, at) => ({ title: plainTitle(title), at }))
      .filter(({ title, at }) => columnOf(title).field === 'url' || rows.some((cells) => isLocation(cells[at] ?? '')));
  }

  #continueRow(line: Line): Entry[] {
    const count = this.#open.push(line);
    if (count > MAX_ROW_LINES || this.#isRow(line)) return this.#abandonRow();
    if (!line.text.includes('"')) return [];
    const cells = this.#split(this.#open.map(({ text }) => text).join('\n'));
    if (!cells) return [];
    this.#open = [];
    return this.#entriesOf(cells, line.number - count + 1);
  }

  /** Fails the line that opened the quote, and reads the lines after it afresh. */
  #abandonRow(): Entry[] {
    const [first, ...rest] = this.#open.splice(0);
    const failed = {
      url: urlIn(first?.text ?? ''),
      line: first?.number,
      error: invalidInput('A quote is never closed.'),
    };
    return [failed, ...rest.flatMap((line) => this.read(line))];
  }

  #isRow({ text }: Line): boolean {
    const cells = this.#split(text) ?? [];
    const endsCellOfUrls = cells.some((cell) => cell.endsWith('"') && startsWithUrl(cell));
    return cells.length > 1 && this.#urlColumns.some(({ at }) => isLocation(cells[at] ?? '')) && !endsCellOfUrls;
  }

  #entriesOf(cells: string[], line: number): Entry[] {
    if (isRule(cells)) return [];
    if (this.#isHeader(cells)) {
      this.#takeHeader(cells, line);
      return [];
    }
    const { titles, delimiter, headerLine } = this.#layout;
    const entries = this.#rows.entriesOf(cells, line);
    if (cells.length <= titles.length || !cells.slice(titles.length).some(Boolean)) return entries;
    const model = headerLine ? `the header on line ${headerLine}` : 'the first rows';
    const error = invalidInput(
      `The row has more cells than ${model}, so they may be misplaced.`,
      `Put quotes around a cell that has ${JSON.stringify(delimiter)} in it.`,
    );
    return entries.map((entry) => ({ ...entry, error }));
  }

  // Tables that were joined repeat their header.
  #isHeader(cells: string[]): boolean {
    if (!this.#layout.headerLine || cells.some((cell) => cell.includes('://'))) return false;
    if (this.#urlColumns.some(({ at }) => cells[at]?.includes('/'))) return false;
    const titles = cells.map(plainTitle);
    if (this.#urlColumns.length === 0) return titles.join() === this.#layout.titles.map(plainTitle).join();
    return this.#urlColumns.some(({ title }) => title && titles.includes(title));
  }

  #takeHeader(titles: string[], line: number): void {
    if (titles.join() === this.#layout.titles.join()) return;
    const urlTitles = this.#urlColumns.map(({ title }) => title);
    this.#layout = { ...this.#layout, titles, headerLine: line };
    this.#urlColumns = titles
      .map((title, at) => ({ title: plainTitle(title), at }))
      .filter(({ title }) => urlTitles.includes(title));
    this.#rows = new Rows(this.#layout, [], this.#context);
  }
}

/** An empty row, or Markdown's line below a header. */
function isRule(cells: string[]): boolean {
  return cells.every((cell) => /^[-:]*$/.test(cell));
}
