import { columnOf } from './columns/titles.js';
import { isRemark, type Line, MAX_ENTRY_LENGTH, tooLong } from './format.js';
import { isLockHeader, LockLines } from './formats/lock.js';
import { UrlLines } from './formats/url-lines.js';
import type { Detected } from './lines-or-table.js';
import type { ListContext } from './list-context.js';
import type { Chunk } from './list-lines.js';
import { hasLocation } from './locations.js';
import { notText, refuseOtherText } from './other-formats.js';
import { SampleGauge } from './sample.js';
import { startsWithUrl } from './url.js';

const MOST_ABOVE_ROWS = { lines: 1000, length: 4 * MAX_ENTRY_LENGTH };
// `[[package]]` is TOML, and `[1] https://…` a footnote.
const JSON_START =
  /^\{\s*(?:["'“}]|\w+:|\/[/*]|$)|^\[[\s[]*(?:[{"'“\]]|null|true|false|-?[\d.]+\s*(?:,|\]?$)|\/[/*]|$)/;
const SHEBANG = /^#!.*\b(?:ba|da|k|z|t?c)?sh\b/;
const COMMAND = /(?<![^\s;&|(/])(?:wget2?|curl|aria2c)(?:\.exe)? +(?:[-"'$]|[\w:@-]+[./])/;
/** What may stand before a command and its folder. */
const COMMAND_START = /^$|[;&|(]$|\b(?:do|then|sudo|nohup|time)$/;
const HERE_DOCUMENT = /^[\w./-][^\t,<]*<<-? ?['"]?[a-z_]/i;

/** Tells a list's format from its first lines. A plain list is known at once, and a table from a sample of its rows. */
export class Detector {
  readonly #context: ListContext;
  readonly #held: Line[] = [];
  readonly #gauge = new SampleGauge();
  #declared: string | undefined;
  #hasShebang = false;
  #hasRows = false;
  /** The lines so far that are neither blank nor comments. */
  #count = 0;
  #length = 0;

  constructor(context: ListContext) {
    this.#context = context;
  }

  /** Where the lines pause or break off, it decides with what has come, if that includes a row. */
  async read(chunk: Chunk): Promise<Detected | undefined> {
    if (!Array.isArray(chunk)) return chunk === 'end' || this.#hasRows ? this.#decide() : undefined;
    for (const [at, line] of chunk.entries()) {
      const detected = await this.#readLine(line);
      if (detected) return { ...detected, lines: detected.lines.concat(chunk.slice(at + 1)) };
    }
    return undefined;
  }

  async #decide(): Promise<Detected> {
    const { linesOrTable } = await import('./lines-or-table.js');
    return linesOrTable(this.#held, this.#context, this.#declared);
  }

  async #readLine(line: Line): Promise<Detected | undefined> {
    const { text } = line;
    const isStart = !this.#hasRows;
    if (isStart && /(?![\t\f])\p{Cc}/u.test(text) && !startsWithUrl(text)) throw notText(line);
    if (/^[\s,;"]*$/.test(text) && this.#count === 0) return undefined;
    const declared = isStart && /^\s*"?sep=(.)"?[\s,;]*$/i.exec(text)?.[1];
    if (declared) {
      this.#declared = declared;
      return undefined;
    }
    if (this.#count === 0 && isLockHeader(text)) return { format: new LockLines(this.#context), lines: [] };
    if (isStart && isRemark(text)) {
      this.#hasShebang ||= SHEBANG.test(text);
      // Of several comments, only the last can be a header.
      if (isRemark(this.#held.at(-1)?.text ?? '')) this.#held.pop();
      this.#held.push(line);
      return undefined;
    }
    this.#held.push(line);
    this.#count++;
    const format = await this.#obviousFormat(text.trim());
    if (format) return { format, lines: this.#held };
    if (isStart && text.length > MAX_ENTRY_LENGTH) throw tooLong(`Line ${line.number}`, MAX_ENTRY_LENGTH);
    this.#hasRows ||= hasLocation(text) || (this.#context.base !== undefined && this.#count > 1);
    this.#length += text.length;
    const isEnough = this.#hasRows
      ? this.#gauge.add(text.length)
      : this.#count > MOST_ABOVE_ROWS.lines || this.#length > MOST_ABOVE_ROWS.length;
    return isEnough ? this.#decide() : undefined;
  }

  /** The format that one line gives away. */
  async #obviousFormat(content: string): Promise<Detected['format'] | undefined> {
    const context = this.#context;
    const isFirst = this.#count === 1;
    if (isFirst && /^https?:\/\/[^\s,;|]+$/.test(content) && !context.choices) return new UrlLines(context);
    const head = content.slice(0, 1000);
    const isScript =
      (this.#hasShebang && isFirst) || ((callsTool(head) || HERE_DOCUMENT.test(head)) && !this.#hasHeader());
    if (isScript && !startsWithUrl(content) && !JSON_START.test(this.#hasShebang ? '' : content)) {
      const { Script } = await import('./script/script.js');
      return new Script(context);
    }
    // Below a header, it is a row's first cell that starts with a bracket.
    if (JSON_START.test(content) && !this.#hasRows && !this.#hasHeader()) {
      refuseOtherText(this.#held);
      const { JsonValues } = await import('./json/values.js');
      return new JsonValues(context);
    }
    if (!isFirst || !content.startsWith('<') || startsWithUrl(content)) return undefined;
    const { Metalink } = await import('./formats/metalink.js');
    return new Metalink(context);
  }

  #hasHeader(): boolean {
    const titles = this.#held.slice(0, -1).flatMap(({ text }) => (isRemark(text) ? [] : text.split(/[,;\t|]/)));
    return titles.length > 1 && titles.some((title) => columnOf(title).field === 'url');
  }
}

function callsTool(text: string): boolean {
  const at = text.search(COMMAND);
  if (at < 0) return false;
  const before = text.slice(0, at);
  const folderAt = before.search(/(?<![^\s;&|(])[^\s;&|(]*$/);
  const lead = before.slice(0, folderAt).trimEnd();
  return !/["'\t,]/.test(lead) && COMMAND_START.test(lead);
}
