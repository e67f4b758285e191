import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { tryParse } from '../../text/try-parse.js';
import { ANY_SIZE_HINT, type Format, isComment, type Line, MAX_DOCUMENT_LENGTH, tooLong } from '../format.js';
import type { ListContext } from '../list-context.js';
import { Records } from './records.js';

// A string, a comment, punctuation, or whatever else stands between them.
const TOKEN =
  /"[^"\\]*(?:\\.[^"\\]*)*"?|\/\/.*|\/\*.*?(?:\*\/|$)|[{}[\],:]|[^\s{}[\],"][^{}[\],"/]*(?:\/+[^\s{}[\],"/]+)*/gs;

const JOINED_TOKENS = 4096;
/** While it is parsed, a value takes some 30 bytes and an object twice that, however few they have in the text. */
const MOST_VALUES = 4_000_000;
const MOST_OBJECTS = 2_000_000;

interface Value {
  line: number;
  /** The line on which its text has got to. */
  lastLine: number;
  indent: number;
  /** Its text so far, and the tokens that are yet to be joined to that. */
  text: string;
  tokens: string[];
  /** The brackets that are open. */
  open: string[];
  lastToken: string;
  endsInComma: boolean;
}

/** JSON Lines, JSON arrays and documents. Each top value is cut out and parsed alone, so that it fails alone. */
export class JsonValues implements Format {
  readonly longestLine = MAX_DOCUMENT_LENGTH;
  readonly #records: Records;
  #value: Value | undefined;
  #inArray = false;

  constructor(context: ListContext) {
    this.#records = new Records(context);
  }

  *read({ text, number }: Line): Generator<Entry> {
    const content = text.trim();
    if (!content || isComment(content)) return;
    const indent = text.length - text.trimStart().length;
    if (content.startsWith('{') && this.#value && isCutShort(this.#value, indent)) yield* this.#finish();
    if (this.#value || this.#inArray || content.startsWith('[')) return yield* this.#scan(content, number, indent);

    const value = parsed(content);
    if (value === undefined && content.startsWith('{')) yield* this.#scan(content, number, indent);
    else yield* this.#records.add({ value, text: content, line: number });
  }

  idle(): Iterable<Entry> {
    return this.flush();
  }

  flush(): Iterable<Entry> {
    return this.#records.flush();
  }

  *end(): Generator<Entry> {
    yield* this.#finish();
    yield* this.flush();
    if (this.#inArray) throw invalidInput('The list is cut short: its JSON array is never closed.');
  }

  *#scan(content: string, line: number, indent: number): Generator<Entry> {
    for (const [token] of content.matchAll(TOKEN)) {
      if (token.startsWith('//') || token.startsWith('/*')) continue;
      if (!this.#value && token === ',') continue;
      if (!this.#value && token === (this.#inArray ? ']' : '[')) {
        this.#inArray = !this.#inArray;
        continue;
      }
      this.#value ??= {
        line,
        lastLine: line,
        indent,
        text: '',
        tokens: [],
        open: [],
        lastToken: '',
        endsInComma: false,
      };
      // Python writes these for a missing number.
      append(this.#value, /^(?:NaN|-?Infinity)\s*$/.test(token) ? 'null' : token, line);
      if (this.#value.open.length === 0) yield* this.#finish();
    }
  }

  #finish(): Iterable<Entry> {
    if (!this.#value) return [];
    const { line } = this.#value;
    const text = textOf(this.#value);
    this.#value = undefined;
    return this.#records.add({ value: parsed(text), text, line });
  }
}

/** An object that starts no deeper than the open value is its successor, unless that has an array of objects open. */
function isCutShort({ indent, open, lastToken, line, lastLine }: Value, nextIndent: number): boolean {
  const awaitsMember = open.at(-1) === '[' && (lastToken === '[' || lastToken === '}');
  const awaitsValue = lastToken === ':' && lastLine > line;
  return nextIndent <= indent && !awaitsMember && !awaitsValue;
}

/** A comma is held back until more follows, which drops trailing ones. */
function append(value: Value, token: string, line: number): void {
  const closes = token === '}' || token === ']';
  if (value.endsInComma && !closes) value.tokens.push(',');
  value.endsInComma = token === ',';
  if (value.endsInComma) return;
  if (line > value.lastLine) value.tokens.push('\n'.repeat(line - value.lastLine));
  value.tokens.push(token);
  value.lastLine = line;
  value.lastToken = token;
  if (token === '{' || token === '[') value.open.push(token);
  if (closes) value.open.pop();
  if (value.tokens.length > JOINED_TOKENS || token.length > JOINED_TOKENS) textOf(value);
}

/** A string that grows token by token keeps every one of them, at many times its own size. */
function textOf(value: Value): string {
  value.text += value.tokens.splice(0).join('');
  if (value.text.length > MAX_DOCUMENT_LENGTH)
    throw tooLong(`The JSON value on line ${value.line}`, MAX_DOCUMENT_LENGTH);
  return value.text;
}

// The parser's own message is dropped, since it quotes the text, secrets included.
function parsed(text: string): unknown {
  if (text.length > 2 * MOST_OBJECTS) assertFewValues(text);
  return tryParse(() => JSON.parse(text));
}

function assertFewValues(text: string): void {
  let [objects, values] = [0, 0];
  for (let at = 0, isQuoted = false; at < text.length; at++) {
    const sign = text[at];
    if (sign === '\\') at++;
    else if (sign === '"') isQuoted = !isQuoted;
    else if (!isQuoted && sign === ',') values++;
    else if (!isQuoted && (sign === '{' || sign === '[')) objects++;
  }
  const excess = objects > MOST_OBJECTS ? '2 million objects and arrays' : values > MOST_VALUES && '4 million values';
  if (excess) throw invalidInput(`The JSON has over ${excess} in one document.`, ANY_SIZE_HINT);
}
