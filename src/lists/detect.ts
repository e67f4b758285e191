import { loadSplitRow, type SplitRow } from './cells.js';
import { columnsOf } from './columns.js';
import { type Format, invalid, isComment, type Line, MAX_ENTRY_LENGTH, type Remarks, tooLong } from './format.js';
import { JsonValues } from './json.js';
import { type Header, hasUrl, Table } from './table.js';
import { startsWithUrl } from './url.js';
import { UrlLines } from './url-lines.js';

const MAX_TITLE_LINES = 100;
const DELIMITERS = [',', ';', '\t', '|'];

/** A format, and the lines that it has yet to read. */
export interface Detected {
  format: Format;
  lines: Line[];
}

/** Tells a list's format from its first lines. It decides at the first entry, so that a slow pipe is not held up. */
export class Detector {
  readonly #remarks: Remarks;
  readonly #held: Line[] = [];
  #delimiters = DELIMITERS;
  #split: SplitRow | undefined;
  #header: Header | undefined;
  #lastComment: Line | undefined;

  constructor(remarks: Remarks) {
    this.#remarks = remarks;
  }

  async read(lines: Line[]): Promise<Detected | undefined> {
    for (const [at, line] of lines.entries()) {
      const detected = await this.#readLine(line);
      if (detected) return { ...detected, lines: detected.lines.concat(lines.slice(at + 1)) };
    }
    return undefined;
  }

  end(): Detected {
    const [first] = this.#held;
    if (first && !this.#header && !this.#held.some(({ text }) => text.includes('://'))) {
      throw invalid(
        `The list has no URL, on line ${first.number} or after it.`,
        'A URL starts with http:// or https://.',
      );
    }
    return this.#decide();
  }

  async #readLine(line: Line): Promise<Detected | undefined> {
    const { text } = line;
    if (/(?![\t\f])\p{Cc}/u.test(text) && !startsWithUrl(text)) throw invalid('The list is not a text file.');
    if (/^[\s,;"]*$/.test(text) && this.#held.length === 0) return undefined;
    const declared = /^\s*"?sep=(.)"?[\s,;]*$/i.exec(text)?.[1];
    if (declared) {
      this.#delimiters = [declared];
      return undefined;
    }
    // `#` may also be the title of a column of row numbers.
    if (isComment(text) && !/^#[,;\t]|^#\d.*:\/\//.test(text)) {
      this.#lastComment = line;
      return undefined;
    }
    this.#held.push(line);
    const format = await this.#structuredFormat(text.trim());
    if (format) return { format, lines: this.#held };
    if (text.length > MAX_ENTRY_LENGTH) throw tooLong(`Line ${line.number}`, MAX_ENTRY_LENGTH);
    return (await this.#isFirstEntry(line)) || this.#held.length > MAX_TITLE_LINES ? this.#decide() : undefined;
  }

  async #structuredFormat(content: string): Promise<Format | undefined> {
    if (this.#header) return undefined;
    if (/^\{\s*(?:["'“}]|\w+:|\/[/*]|$)|^\[\s*(?:[[{"'“\]]|null|\/[/*]|$)/.test(content))
      return new JsonValues(this.#remarks);
    if (this.#held.length > 1 || !content.startsWith('<') || startsWithUrl(content)) return undefined;
    const { Metalink } = await import('./metalink.js');
    return new Metalink(this.#remarks);
  }

  async #isFirstEntry(line: Line): Promise<boolean> {
    const { text } = line;
    if (!text.includes('://')) {
      // A title such as "Links" can pass for a header, until one with more known columns follows.
      this.#header = best([await this.#headerIn(line), this.#header]);
      return false;
    }
    this.#header ??= await this.#commentedHeader(text);
    if (!this.#header) return startsWithUrl(text);
    const cells = this.#split?.(text, this.#header.delimiter) ?? [];
    if (cells.length > 1 || !startsWithUrl(text) || isSure(this.#header)) return hasUrl(this.#header, cells);
    // Only a sentence, such as "Here are the links, as promised", above a plain list.
    this.#header = undefined;
    return true;
  }

  /** A comment such as `# url,name` is a header if the first row fits it. */
  async #commentedHeader(row: string): Promise<Header | undefined> {
    if (!this.#lastComment || !this.#delimiters.some((delimiter) => row.includes(delimiter))) return undefined;
    const header = await this.#headerIn(this.#lastComment);
    if (!header || knownColumns(header) < 2) return undefined;
    return this.#split?.(row, header.delimiter)?.length === header.columns.length ? header : undefined;
  }

  async #headerIn({ text, number }: Line): Promise<Header | undefined> {
    this.#split ??= await loadSplitRow();
    const readings = this.#delimiters.map((delimiter) => {
      const columns = columnsOf(this.#split?.(text, delimiter) ?? []);
      // Alone on its line, "broken link" is more likely a bad entry than a header.
      const isHeader = columns.some(({ field, rank }) => field === 'url' && (rank === 0 || columns.length > 1));
      return isHeader ? { line: number, delimiter, columns } : undefined;
    });
    return best(readings);
  }

  #decide(): Detected {
    const header = this.#header;
    const lines = this.#held.filter(({ number }) => number > (header?.line ?? 0));
    // With one column there is no delimiter, and a comma is part of the URL.
    const isTable = header && header.columns.length > 1;
    return {
      format: isTable && this.#split ? new Table(header, this.#split, this.#remarks) : new UrlLines(this.#remarks),
      lines,
    };
  }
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
