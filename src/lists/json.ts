import { excerpt } from '../printable.js';
import type { Entry } from '../results.js';
import { type Column, columnsOf } from './columns.js';
import { checkEntry, isRecord } from './entry.js';
import {
  type Format,
  invalid,
  isComment,
  type Line,
  MAX_DOCUMENT_LENGTH,
  MAX_ENTRY_LENGTH,
  type Remarks,
  tooLong,
} from './format.js';
import { entryFrom } from './record.js';
import { urlIn } from './url.js';

// A string, a comment, punctuation, or whatever else stands between them.
const TOKEN =
  /"[^"\\]*(?:\\.[^"\\]*)*"?|\/\/.*|\/\*.*?(?:\*\/|$)|[{}[\],:]|[^\s{}[\],"][^{}[\],"/]*(?:\/+[^\s{}[\],"/]+)*/gs;

interface Value {
  line: number;
  indent: number;
  text: string;
  depth: number;
  endsInComma: boolean;
}

/** JSON Lines and JSON arrays. Each value is cut out and parsed alone, so that it has a line and fails alone. */
export class JsonValues implements Format {
  readonly longestLine = MAX_DOCUMENT_LENGTH;
  readonly #remarks: Remarks;
  #value: Value | undefined;
  #inArray = false;
  #shape = { keys: '', columns: [] as Column[] };

  constructor(remarks: Remarks) {
    this.#remarks = remarks;
  }

  *read({ text, number }: Line): Generator<Entry> {
    const content = text.trim();
    if (!content || isComment(content)) return;
    const indent = text.length - text.trimStart().length;
    // An object that starts no deeper than the open one is its successor: the open one was cut short.
    if (content.startsWith('{') && this.#value && indent <= this.#value.indent) yield* this.#finish();
    if (this.#value || this.#inArray || content.startsWith('[')) return yield* this.#scan(content, number, indent);

    const whole = content.length > MAX_ENTRY_LENGTH ? undefined : parsed(content);
    if (whole !== undefined) yield this.#entryOf(whole, number);
    else if (content.startsWith('{')) yield* this.#scan(content, number, indent);
    else yield notJson(content, number);
  }

  *end(): Generator<Entry> {
    yield* this.#finish();
    if (this.#inArray) throw invalid('The list is cut short: its JSON array is never closed.');
  }

  *#scan(content: string, line: number, indent: number): Generator<Entry> {
    for (const [token] of content.matchAll(TOKEN)) {
      if (token.startsWith('//') || token.startsWith('/*')) continue;
      if (!this.#value && token === ',') continue;
      if (!this.#value && token === (this.#inArray ? ']' : '[')) {
        this.#inArray = !this.#inArray;
        continue;
      }
      this.#value ??= { line, indent, text: '', depth: 0, endsInComma: false };
      append(this.#value, token);
      if (this.#value.depth <= 0) yield* this.#finish();
    }
  }

  *#finish(): Generator<Entry> {
    if (!this.#value) return;
    const { text, line } = this.#value;
    this.#value = undefined;
    const value = parsed(text);
    yield value === undefined ? notJson(text, line) : this.#entryOf(value, line);
  }

  #entryOf(value: unknown, line: number): Entry {
    if (!isRecord(value)) return { ...checkEntry(value), line };
    if (typeof value.unreadable === 'string') return markedUnreadable(value, value.unreadable, line);
    const titles = Object.keys(value);
    const keys = titles.join('\0');
    if (keys !== this.#shape.keys) this.#shape = { keys, columns: columnsOf(titles) };
    return entryFrom(this.#shape.columns, Object.values(value), line, this.#remarks);
  }
}

/** A comma is held back until more follows, which drops trailing ones. */
function append(value: Value, token: string): void {
  const closes = token === '}' || token === ']';
  if (value.endsInComma && !closes) value.text += ',';
  value.endsInComma = token === ',';
  if (!value.endsInComma) value.text += token;
  if (token === '{' || token === '[') value.depth++;
  if (closes) value.depth--;
  if (value.text.length > MAX_ENTRY_LENGTH) throw tooLong(`The entry on line ${value.line}`, MAX_ENTRY_LENGTH);
}

// The parser's own message is dropped, since it quotes the text, secrets included.
function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

function markedUnreadable(fields: object, reason: string, line: number): Entry {
  const hint = 'Mend it in its first list. Or complete it here, checksum included, and remove its "unreadable" key.';
  return checkEntry({ ...fields, line, error: invalid(excerpt(reason, 500), hint) });
}

function notJson(text: string, line: number): Entry {
  const hint = 'Keys and text take straight double quotes, and a backslash is written twice.';
  return { url: urlIn(text), line, error: invalid('The entry is not valid JSON.', hint) };
}
