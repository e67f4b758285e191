import { isUtf8 } from 'node:buffer';
import { createReadStream } from 'node:fs';
import { TextDecoder } from 'node:util';
import { codeOf, invalidInput, RangefetchError } from '../api/errors.js';
import { reasonFor } from '../system/error-numbers.js';
import { excerpt, printable } from './printable.js';
import { tryParse } from './try-parse.js';
import { formatSize } from './units.js';

const SNIFFED_BYTES = { least: 4, most: 1024 };
const LINE_BREAK = /\r\n|\r|\n/;
// A UTF-8 sequence, or else one byte.
const NON_ASCII = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}|[\x80-\xff]/g;
// The numbers by which Windows knows encodings that the Encoding Standard names otherwise.
const CODE_PAGES: Record<string, string> = {
  866: 'ibm866',
  932: 'shift_jis',
  936: 'gbk',
  949: 'euc-kr',
  950: 'big5',
  65001: 'utf-8',
};
const FILE_PROBLEMS: Record<string, string> = { ENOENT: 'no such file', EISDIR: 'it is a folder' };

/** Decodes UTF-16 with or without a byte-order mark, UTF-8, and else Windows-1252. Every line ending becomes `\n`. */
export function decodeText(bytes: Uint8Array): string {
  return new LineDecoder().end(bytes).join('\n');
}

/** Reads a file or a pipe as `decodeText` does. `what` names it in errors, as in "cookie file". */
export async function readTextFile(path: string, what: string, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  for await (const chunk of chunksOfFile(path, what, maxBytes)) chunks.push(chunk);
  return decodeText(Buffer.concat(chunks));
}

/** The bytes of such a file, as they come. */
export async function* chunksOfFile(path: string, what: string, maxBytes: number): AsyncGenerator<Buffer> {
  let size = 0;
  try {
    for await (const chunk of createReadStream(path)) {
      size += chunk.length;
      if (size > maxBytes) throw new Error(`it is larger than ${formatSize(maxBytes)}`);
      yield chunk;
    }
  } catch (error) {
    throw unreadable(`${what} ${path}`, error);
  }
}

/** The error for a file from the user that failed to open or to read. */
export function unreadable(what: string, cause: unknown): RangefetchError {
  const { message = String(cause) } = Object(cause) as Partial<Error>;
  const problem = FILE_PROBLEMS[codeOf(cause) ?? ''] ?? reasonFor(codeOf(cause)) ?? message;
  return new RangefetchError('INVALID_INPUT', printable(`Cannot read the ${what}: ${problem}.`), { cause });
}

/**
 * `decodeText` for a stream. Each line is judged alone to be UTF-8 or Windows-1252, so nothing has to be read ahead,
 * and a file that was appended to in another encoding comes out right.
 */
export class LineDecoder {
  /** Whether some text was not Unicode, and was taken for Windows-1252. */
  hasGuessed = false;
  #head: Uint8Array = new Uint8Array();
  #encoding: Encoding | undefined;
  #unfinished = '';
  #afterReturn = false;
  readonly #named: Encoding | undefined;

  /** `name` is the code page to read in, unless the text starts with a byte-order mark. */
  constructor(name?: string) {
    this.#named = name === undefined ? undefined : encodingNamed(name);
  }

  /** How much is held of a line that has not ended. */
  get pending(): number {
    return this.#unfinished.length;
  }

  /** Returns the lines that `chunk` completes. */
  write(chunk: Uint8Array): string[] {
    if (this.#encoding) return this.#split(this.#encoding, chunk);
    this.#head = Buffer.concat([this.#head, chunk]);
    if (this.#head.length < SNIFFED_BYTES.least) return [];
    this.#encoding = encodingOf(this.#head, this.#named);
    return this.#split(this.#encoding, this.#head);
  }

  /** Returns the remaining lines. The last is empty if the text ends with a line break. */
  end(chunk: Uint8Array = new Uint8Array()): string[] {
    const lines = this.write(chunk);
    const encoding = this.#encoding ?? encodingOf(this.#head, this.#named);
    return lines.concat(
      this.#encoding ? [] : this.#split(encoding, this.#head),
      this.#finish(encoding, this.#unfinished),
    );
  }

  #split(encoding: Encoding, chunk: Uint8Array): string[] {
    const text = encoding.units(chunk);
    if (!text) return [];
    const lines = text.slice(this.#afterReturn && text.startsWith('\n') ? 1 : 0).split(LINE_BREAK);
    this.#afterReturn = text.endsWith('\r');
    lines[0] = this.#unfinished + lines[0];
    this.#unfinished = lines.pop() ?? '';
    return lines.map((units) => this.#finish(encoding, units));
  }

  #finish(encoding: Encoding, units: string): string {
    return encoding.line(units, () => {
      this.hasGuessed = true;
    });
  }
}

interface Encoding {
  /** Decodes just far enough to find line breaks. */
  units(chunk: Uint8Array): string;
  /** Finishes decoding one line of units. */
  line(units: string, onGuess: () => void): string;
}

function encodingOf(head: Uint8Array, named: Encoding | undefined): Encoding {
  if (named && !/^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)/.test(latin1(head.subarray(0, 3)))) return named;
  const order = utf16Order(head.subarray(0, SNIFFED_BYTES.most));
  if (!order) return { units: latin1, line: eightBitLine };
  const decoder = new TextDecoder(order);
  return { units: (chunk) => decoder.decode(chunk, { stream: true }), line: withoutMark };
}

function encodingNamed(name: string): Encoding {
  const page = /^(?:cp|windows)-?(\d+)$/i.exec(name)?.[1];
  const label = page ? (CODE_PAGES[page] ?? `windows-${page}`) : String(name).replace(/^latin-/i, 'latin');
  const hint = 'Give --encoding a name such as windows-1251, shift_jis or gbk.';
  const decoder = tryParse(() => new TextDecoder(label));
  if (!decoder) throw invalidInput(`"${excerpt(String(name), 40)}" is not a known encoding.`, hint);
  const line = (units: string): string => {
    if (units.includes('\ufffd')) throw invalidInput(`The text is not valid ${decoder.encoding}.`, hint);
    return withoutMark(units);
  };
  return { units: (chunk) => decoder.decode(chunk, { stream: true }), line };
}

// Without a mark, UTF-16 shows in the zero half of each ASCII character.
function utf16Order(head: Uint8Array): 'utf-16le' | 'utf-16be' | undefined {
  if (head[0] === 0xff && head[1] === 0xfe) return 'utf-16le';
  if (head[0] === 0xfe && head[1] === 0xff) return 'utf-16be';
  const zeros = (parity: number): number => head.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  const lean = zeros(1) - zeros(0);
  if (Math.abs(lean) <= head.length / 4) return undefined;
  return lean > 0 ? 'utf-16le' : 'utf-16be';
}

function latin1(chunk: Uint8Array): string {
  return Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length).toString('latin1');
}

function eightBitLine(units: string, onGuess: () => void): string {
  if (!/[\x80-\xff]/.test(units)) return units;
  const unmarked = units.replace(/^(?:\xef\xbb\xbf)+/, '');
  const bytes = Buffer.from(unmarked, 'latin1');
  if (isUtf8(bytes)) return bytes.toString();
  onGuess();
  // Windows-1252 can form a UTF-8 sequence by chance, so they count only where they outnumber the other bytes.
  const parts = unmarked.match(NON_ASCII) ?? [];
  if (parts.filter((part) => part.length > 1).length * 2 <= parts.length) return windows1252(bytes);
  return unmarked.replace(NON_ASCII, (part) => {
    const sequence = Buffer.from(part, 'latin1');
    return isUtf8(sequence) ? sequence.toString() : windows1252(sequence);
  });
}

// Node 20 decodes 0x80 to 0x9F as Latin-1 unless it is told to stream.
function windows1252(bytes: Uint8Array): string {
  return new TextDecoder('windows-1252').decode(bytes, { stream: true });
}

// Files joined with `cat` have marks in the middle too.
function withoutMark(line: string): string {
  return line.replace(/^\ufeff+/, '');
}
