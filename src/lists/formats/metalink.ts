import { parseXml, type XmlElement, XmlError } from '@rgrove/parse-xml';
import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { algorithmNamed } from '../../integrity/checksum.js';
import { excerpt } from '../../text/printable.js';
import { cellsFor, entryFrom } from '../columns/record.js';
import { columnOf } from '../columns/titles.js';
import { type Format, type Line, MAX_DOCUMENT_LENGTH, tooLong } from '../format.js';
import { httpsForFtp } from '../ftp.js';
import type { ListContext } from '../list-context.js';
import { otherMarkup } from '../other-formats.js';
import { isHttp } from '../url.js';
import { childrenOf } from './xml.js';

const LOWEST_PRIORITY = 999_999;

/** Metalink 4 (RFC 5854), and version 3, which has the same parts in a few more wrappers. */
export class Metalink implements Format {
  readonly longestLine = MAX_DOCUMENT_LENGTH;
  readonly #context: ListContext;
  readonly #lines: string[] = [];
  #firstLine: number | undefined;
  #length = 0;
  #hasRoot = false;
  #inComment = false;

  constructor(context: ListContext) {
    this.#context = context;
  }

  read({ text, number }: Line): Entry[] {
    this.#firstLine ??= number;
    this.#length += text.length + 1;
    if (this.#length > MAX_DOCUMENT_LENGTH) throw tooLong('The XML document', MAX_DOCUMENT_LENGTH);
    if (!this.#hasRoot) this.#checkRoot(text);
    this.#lines.push(text);
    return [];
  }

  *end(): Generator<Entry> {
    const xml = this.#lines.join('\n').trimStart();
    let line = this.#firstLine ?? 1;
    let lineEnd = xml.indexOf('\n');
    for (const file of childrenOf(rootOf(xml, line), 'file', 'files')) {
      for (; lineEnd >= 0 && lineEnd < file.start; line++) lineEnd = xml.indexOf('\n', lineEnd + 1);
      yield this.#entryOf(file, line);
    }
  }

  /** Other markup is named by its first tag, however large or ill-formed the rest is. */
  #checkRoot(text: string): void {
    for (const [mark, name] of text.matchAll(/<!--|-->|<(?:!doctype +)?([a-z_][\w:.-]*)/gi)) {
      if (!name) this.#inComment = mark === '<!--';
      if (!name || this.#inComment) continue;
      if (name.split(':').at(-1) !== 'metalink') throw otherMarkup(name);
      this.#hasRoot = true;
      return;
    }
  }

  #entryOf(file: XmlElement, line: number): Entry {
    const output = file.attributes.name?.trim();
    const urls = childrenOf(file, 'url', 'resources')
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

    const offered = childrenOf(file, 'hash', 'verification');
    const hashes = offered.flatMap(({ attributes, text }) => {
      const algorithm = algorithmNamed(attributes.type ?? '');
      return algorithm ? { column: columnOf(algorithm), value: text.trim() } : [];
    });
    for (const { attributes } of hashes.length > 0 ? [] : offered)
      this.#context.ignore(`${attributes.type ?? 'untyped'} hashes`);
    const size = childrenOf(file, 'size')[0]?.text.trim();
    return entryFrom([...cellsFor({ url, mirrors, name: output, size }), ...hashes], line, this.#context);
  }
}

function rootOf(xml: string, firstLine: number): XmlElement | null {
  try {
    return parseXml(xml, { includeOffsets: true }).root;
  } catch (error) {
    // The rest of the parser's message quotes the document, secrets included.
    const fault =
      error instanceof XmlError
        ? ` on line ${firstLine + error.line - 1}: ${excerpt(error.message.replace(/(?::| \(line).*/s, ''))}`
        : '';
    throw invalidInput(`The list is not well-formed XML${fault}.`, 'In a URL, & is written as &amp;.');
  }
}

// The lowest `priority` is best, and in version 3 the highest `preference`.
function priorityOf({ attributes }: XmlElement): number {
  return Number(attributes.priority) || -Number(attributes.preference) || LOWEST_PRIORITY;
}
