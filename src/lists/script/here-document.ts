import type { Entry } from '../../api/results.js';
import { type Format, isComment, type Line } from '../format.js';
import { isOption } from '../formats/url-lines.js';
import { linesOrTable } from '../lines-or-table.js';
import type { ListContext } from '../list-context.js';
import { hasLocation, isLocation } from '../locations.js';
import { SampleGauge } from '../sample.js';
import { needsShell } from './command.js';

const START = /(?<!<)<<-? *(['"\\]?)([a-z_][\w.-]*)/i;

/** The lines between `<<END` and `END`. They are read as a list if they are one, and skipped if they are prose. */
export class HereDocument {
  readonly #end: string;
  readonly #expands: boolean;
  readonly #context: ListContext;
  readonly #gauge = new SampleGauge();
  #held: Line[] | undefined = [];
  #format: Format | undefined;

  private constructor(end: string, expands: boolean, context: ListContext) {
    this.#end = end;
    this.#expands = expands;
    this.#context = context;
  }

  /** Quotes are not heeded, since one may start inside `"$(`. */
  static startedBy(text: string, context: ListContext): HereDocument | undefined {
    const [, quote, end] = START.exec(text) ?? [];
    return end && !/\(\(/.test(text) ? new HereDocument(end, !quote, context) : undefined;
  }

  get isList(): boolean {
    return this.#format !== undefined;
  }

  endsAt({ text }: Line): boolean {
    return text.trim().replace(/\)"?$/, '') === this.#end;
  }

  read({ text, number }: Line): Entry[] {
    const line = { text: text.replace(/^\t+(?!\w+=)/, ''), number };
    if (!this.#held) return this.#entriesIn([line]);
    this.#held.push(line);
    return this.#gauge.add(text.length) ? this.#decide() : [];
  }

  end(): Entry[] {
    return [...this.#decide(), ...this.#checked(this.#format?.end() ?? [])];
  }

  #decide(): Entry[] {
    const held = this.#held ?? [];
    this.#held = undefined;
    const content = held.filter(({ text }) => text.trim() && !isComment(text) && !isOption(text));
    const rows = content.filter(({ text }) => isRow(text));
    // One line may be a header.
    if (rows.length === 0 || rows.length * 2 <= content.length - Number(/^[^ ]*[,;\t|]/.test(content[0]?.text ?? '')))
      return [];
    const { format, lines } = linesOrTable(held, this.#context);
    this.#format = format;
    this.#context.explain('the rows of a here-document');
    return this.#entriesIn(lines);
  }

  #entriesIn(lines: Line[]): Entry[] {
    return lines.flatMap((line) => this.#checked(this.#format?.read(line) ?? []));
  }

  #checked(entries: Iterable<Entry>): Entry[] {
    return [...entries].map((entry) => {
      const text = this.#expands && [entry.url, entry.output].find((field) => /`|\$[\w{(]/.test(field ?? ''));
      return text ? { ...entry, error: needsShell(text === entry.url ? 'URL' : 'name', { text }) } : entry;
    });
  }
}

/** A sentence has a bare word before its link, and a setting has a sign. */
function isRow(text: string): boolean {
  const content = text.trim();
  if (isLocation(content) || /^\$\{?\w+\}?\/\S+$/.test(content)) return true;
  return hasLocation(content) && !/^(?:[-*] )?\p{L}+[:,]? |^["']?[\w.-]+["']? ?[=:](?!\/)|^[<{]/u.test(content);
}
