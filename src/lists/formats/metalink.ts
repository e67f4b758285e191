import sax, { type Tag } from 'sax';
import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { algorithmNamed } from '../../integrity/checksum.js';
import { excerpt } from '../../text/printable.js';
import { cellsFor, entryFrom } from '../columns/record.js';
import { columnOf } from '../columns/titles.js';
import { type Format, type Line, MAX_DOCUMENT_LENGTH, MAX_ENTRY_LENGTH, tooLong } from '../format.js';
import { httpsForFtp } from '../ftp.js';
import type { ListContext } from '../list-context.js';
import { otherMarkup } from '../other-formats.js';
import { isHttp } from '../url.js';

const LOWEST_PRIORITY = 999_999;
const DEEPEST = 32;
/** A document may be one line, and its entries are not to pile up. */
const SLICE_LENGTH = 16_384;
/** Version 3 has the same parts as version 4, inside these. */
const WRAPPERS = new Set(['files', 'resources', 'verification']);
const FILE = '/metalink/file';
const PARTS = new Set(['url', 'hash', 'size'].map((name) => `${FILE}/${name}`));

interface Part {
  name: string;
  attributes: Tag['attributes'];
  text: string;
}

interface File {
  line: number;
  output: string | undefined;
  parts: Part[];
  length: number;
}

/** Metalink 4 (RFC 5854) and 3. Only the parts of one file are held at a time. */
export class Metalink implements Format {
  readonly longestLine = MAX_DOCUMENT_LENGTH;
  readonly #context: ListContext;
  readonly #parser = sax.parser(true);
  /** Of each open element. */
  readonly #paths: string[] = [];
  readonly #finished: File[] = [];
  #file: File = { line: 0, output: undefined, parts: [], length: 0 };
  #line = 0;
  #hasRoot = false;
  /** Of the attributes of the tag that is being read. */
  #tagLength = 0;

  constructor(context: ListContext) {
    this.#context = context;
    const parser = this.#parser;
    // Other markup is named by its first tag, however ill-formed the rest is.
    parser.ondoctype = (text) => checkRoot(text.trim().split(/[\s[]/, 1)[0] ?? '');
    parser.onopentagstart = ({ name }) => this.#paths.length === 0 && checkRoot(name);
    parser.onattribute = ({ name, value }) => {
      this.#tagLength += name.length + value.length;
      if (this.#tagLength > MAX_ENTRY_LENGTH) throw tooLong(`The tag on line ${this.#line}`, MAX_ENTRY_LENGTH);
    };
    parser.onopentag = (tag) => this.#open(tag as Tag);
    parser.ontext = (text) => this.#addText(text);
    parser.oncdata = parser.ontext;
    parser.onclosetag = () =>
      this.#paths.pop() === FILE && this.#paths.at(-1) !== FILE && this.#finished.push(this.#file);
    parser.onerror = ({ message }) => {
      // The rest of the parser's message quotes the document, secrets included.
      const fault = excerpt(message.split(/[.:\n]/, 1)[0] ?? '');
      const hint = /entity/.test(fault) ? 'In a URL, & is written as &amp;.' : undefined;
      throw invalidInput(`The list is not well-formed XML on line ${this.#line}: ${fault}.`, hint);
    };
  }

  *read({ text, number }: Line): Generator<Entry> {
    this.#line = number;
    for (let at = 0; at <= text.length; at += SLICE_LENGTH) {
      const end = at + SLICE_LENGTH;
      try {
        this.#parser.write(text.slice(at, end) + (end > text.length ? '\n' : ''));
      } finally {
        for (const file of this.#finished.splice(0)) yield this.#entryOf(file);
      }
    }
  }

  end(): Entry[] {
    if (!this.#hasRoot) throw invalidInput('The list is cut short: its XML has no element.');
    if (this.#paths.length > 0) throw invalidInput('The list is cut short: its Metalink document is never closed.');
    this.#parser.close();
    return [];
  }

  #open({ name: qualified, attributes }: Tag): void {
    [this.#hasRoot, this.#tagLength] = [true, 0];
    const [name, above = ''] = [localName(qualified), this.#paths.at(-1)];
    const path = WRAPPERS.has(name) ? above : `${above}/${name}`;
    if (this.#paths.push(path) > DEEPEST) throw invalidInput(`The XML is nested over ${DEEPEST} levels deep.`);
    if (path === above) return;
    if (path === FILE) this.#file = { line: this.#line, output: attributes.name?.trim(), parts: [], length: 0 };
    if (!PARTS.has(path)) return;
    this.#file.parts.push({ name, attributes, text: '' });
    this.#count(JSON.stringify(attributes).length + name.length);
  }

  #addText(text: string): void {
    const part = this.#file.parts.at(-1);
    if (!part || !PARTS.has(this.#paths.at(-1) ?? '')) return;
    part.text += text;
    this.#count(text.length);
  }

  #count(length: number): void {
    this.#file.length += length;
    if (this.#file.length > MAX_ENTRY_LENGTH) throw tooLong(`The entry on line ${this.#file.line}`, MAX_ENTRY_LENGTH);
  }

  #entryOf({ line, output, parts }: File): Entry {
    const named = (wanted: string): Part[] => parts.filter(({ name }) => name === wanted);
    const urls = named('url')
      .filter(({ attributes }) => attributes.type !== 'bittorrent')
      .sort((one, other) => priorityOf(one) - priorityOf(other))
      .map(({ text }) => text);
    const [url, ...mirrors] = urls.some(isHttp) ? urls.filter(isHttp) : urls.filter(httpsForFtp);
    if (!url)
      return {
        url: '',
        output,
        line,
        error: invalidInput(`"${excerpt(output ?? '')}" has no http, https or ftp URL.`),
      };

    const offered = named('hash');
    const hashes = offered.flatMap(({ attributes, text }) => {
      const algorithm = algorithmNamed(attributes.type ?? '');
      return algorithm ? { column: columnOf(algorithm), value: text.trim() } : [];
    });
    for (const { attributes } of hashes.length > 0 ? [] : offered)
      this.#context.ignore(`${attributes.type ?? 'untyped'} hashes`);
    const size = named('size')[0]?.text.trim();
    return entryFrom([...cellsFor({ url, mirrors, name: output, size }), ...hashes], line, this.#context);
  }
}

function checkRoot(name: string): void {
  if (localName(name) !== 'metalink') throw otherMarkup(name);
}

function localName(name: string): string {
  return name.slice(name.indexOf(':') + 1);
}

// The lowest `priority` is best, and in version 3 the highest `preference`.
function priorityOf({ attributes }: Part): number {
  return Number(attributes.priority) || -Number(attributes.preference) || LOWEST_PRIORITY;
}
