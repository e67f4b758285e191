import { Tokenizer, type TokenizerCallbacks } from 'htmlparser2';
import { RangefetchError } from '../../api/errors.js';
import { type Anchor, Anchors } from './anchors.js';

const MOST_LINKS = 2_000_000;
const MOST_TAGS = 200;
const LONGEST_PROSE = 4000;
const ROWS = new Set(['tr', 'li', 'br', 'hr', 'dt', 'p', 'h1', 'h2', 'h3', 'table', 'pre', 'address', 'footer']);
const LISTS = new Set(['table', 'pre', 'ul', 'ol', 'dl']);
const BORDERS = new Set([...LISTS, 'th', 'hr', 'h1', 'h2', 'h3', 'nav', 'header', 'footer', 'address']);
/** Elements that a listing has more or fewer of, by what is in the folder. */
const VARYING = new Set(['a', 'img', 'br', 'tr', 'td', 'li', 'span', 'i', 'svg', 'path', 'use', 'time']);
const ATTRIBUTES = new Set(['href', 'rel', 'type', 'onclick', 'data-href']);
const WRITTEN_LINK = /<a href=\\?["'][\w%][^"':+<]{0,200}\.\w{2,4}\\?["']/i;

/** What a page is made of, apart from its links. */
export interface Outline {
  title: string;
  heading: string;
  /** The start of the text outside its links. */
  prose: string;
  tags: Set<string>;
  asksForPassword: boolean;
  /** Whether a script in it writes out links to files. */
  writesLinks: boolean;
  /** Whether it stops inside a tag, or inside a link though it closes its others. */
  isBroken: boolean;
  /** Whether `</body>` or `</html>` follows the last link. */
  isClosed: boolean;
  /** How many links stand before the last end of a table or list. */
  linksInClosedLists: number;
  /** Whether it stops in a table or list, or straight after a link's row. */
  stopsAmongLinks: boolean;
}

export interface Markup {
  outline: Outline;
  anchors: Anchor[];
  base: string | undefined;
}

/** Reads a page in one pass. It builds no tree, which would take quadratic time on tags that are never closed. */
export function readMarkup(html: string): Markup {
  const reader = new Reader(html);
  const tokenizer = new Tokenizer({}, reader);
  tokenizer.write(html);
  tokenizer.end();
  return { outline: reader.outline, anchors: reader.anchors.all, base: reader.base };
}

class Reader implements TokenizerCallbacks {
  readonly anchors = new Anchors();
  readonly outline: Outline = {
    title: '',
    heading: '',
    prose: '',
    tags: new Set(),
    asksForPassword: false,
    writesLinks: false,
    isBroken: false,
    isClosed: false,
    linksInClosedLists: 0,
    stopsAmongLinks: false,
  };
  base: string | undefined;
  readonly #html: string;
  /** The tag whose attributes are being read. */
  #tag = '';
  #attributes: Record<string, string> = {};
  #attribute = '';
  /** The attribute's value, or else the text, since the last tag. */
  #text = '';
  /** The open element whose text is no prose. */
  #within = '';
  #isPreformatted = false;
  #isInHeading = false;
  #closesLinks = false;
  #openLists = 0;
  #tagsSinceLink = 0;

  constructor(html: string) {
    this.#html = html;
  }

  onopentagname(start: number, end: number): void {
    this.#endText();
    this.#tag = this.#html.slice(start, end).toLowerCase();
    this.#attributes = {};
  }

  onattribname(start: number, end: number): void {
    this.#attribute = this.#html.slice(start, end).toLowerCase();
  }

  onattribend(): void {
    if (ATTRIBUTES.has(this.#attribute)) this.#attributes[this.#attribute] ??= this.#text;
    this.#text = '';
  }

  onopentagend(): void {
    const [tag, { outline, anchors }] = [this.#tag, this];
    const { rel = '', type = '', onclick, 'data-href': script = onclick } = this.#attributes;
    const href = this.#attributes.href ?? (tag === 'a' && script ? `javascript:${script}` : undefined);
    const isNext = /\bnext\b/i.test(rel);
    this.#tag = '';
    if (tag === 'tr' || tag === 'li' || tag === 'a') anchors.close();
    this.#pass(tag);
    if (LISTS.has(tag)) this.#openLists++;
    if (!VARYING.has(tag)) this.#tagsSinceLink++;
    if (!VARYING.has(tag) && outline.tags.size < MOST_TAGS) outline.tags.add(tag);
    if (tag === 'script' || tag === 'style' || tag === 'title') this.#within = tag;
    else if (tag === 'pre') this.#isPreformatted = true;
    else if (tag === 'h1' || tag === 'h2') this.#isInHeading = outline.heading === '';
    else if (tag === 'input') outline.asksForPassword ||= type.toLowerCase() === 'password';
    else if (tag === 'base') this.base ??= href;
    else if (href !== undefined && (tag === 'a' || (tag === 'link' && isNext))) this.#openLink(href, isNext);
    if (tag === 'link') anchors.close();
  }

  onclosetag(start: number, end: number): void {
    this.#endText();
    const tag = this.#html.slice(start, end).toLowerCase();
    if (tag === this.#within) this.#within = '';
    if (tag === 'a' || tag === 'td' || tag === 'li' || LISTS.has(tag)) this.anchors.close();
    this.#pass(tag);
    if (tag === 'a') this.#closesLinks = true;
    else if (tag === 'h1' || tag === 'h2') this.#isInHeading = false;
    else if (tag === 'body' || tag === 'html') this.outline.isClosed = true;
    else if (LISTS.has(tag)) {
      this.#isPreformatted &&= tag !== 'pre';
      this.#openLists = Math.max(0, this.#openLists - 1);
      this.outline.linksInClosedLists = this.anchors.all.length;
    }
  }

  ontext(start: number, end: number): void {
    this.#text += this.#html.slice(start, end);
  }

  ontextentity(codePoint: number): void {
    // A page of nothing but entities would make a string of as many parts.
    if (this.#text.length < LONGEST_PROSE) this.#text += String.fromCodePoint(codePoint);
  }

  onend(): void {
    const { outline, anchors } = this;
    const isInTag = this.#html.lastIndexOf('<') > this.#html.lastIndexOf('>') || this.#tag !== '';
    this.#endText();
    outline.isBroken = !outline.isClosed && (isInTag || (anchors.isInside && this.#closesLinks));
    outline.stopsAmongLinks = this.#openLists > 0 || this.#tagsSinceLink === 0;
    anchors.close();
    anchors.endRow();
  }

  onattribdata = this.ontext;
  onattribentity = this.ontextentity;
  onselfclosingtag = this.onopentagend;
  oncdata(): void {}
  oncomment(): void {}
  ondeclaration(): void {}
  onprocessinginstruction(): void {}

  /** For both the start and the end of an element. */
  #pass(tag: string): void {
    if (ROWS.has(tag)) this.anchors.endRow();
    if (BORDERS.has(tag) || (this.#openLists === 0 && (tag === 'div' || tag === 'p'))) this.anchors.section++;
  }

  #openLink(href: string, isNext: boolean): void {
    if (this.anchors.all.length === MOST_LINKS) {
      throw new RangefetchError('BAD_RESPONSE', 'It has over two million links, too many for a page of a listing.');
    }
    this.anchors.open(href, isNext);
    this.outline.isClosed = false;
    this.#tagsSinceLink = 0;
  }

  #endText(): void {
    const [text, { outline }] = [this.#text, this];
    this.#text = '';
    if (this.#within === 'script') outline.writesLinks ||= text.includes('document.write') && WRITTEN_LINK.test(text);
    else if (this.#within === 'title') outline.title ||= oneLine(text);
    else if (this.#within === '' && text !== '') {
      const rowEnd = this.#isPreformatted ? text.indexOf('\n') : -1;
      this.#addText(rowEnd === -1 ? text : text.slice(0, rowEnd));
      if (rowEnd === -1) return;
      this.anchors.endRow();
      this.#addText(text.slice(text.lastIndexOf('\n')));
    }
  }

  #addText(raw: string): void {
    const [text, { outline, anchors }] = [oneLine(raw), this];
    if (text === '') return;
    anchors.add(text);
    if (this.#isInHeading && outline.heading.length < LONGEST_PROSE) outline.heading += `${text} `;
    if (!anchors.isInside && outline.prose.length < LONGEST_PROSE) outline.prose += `${text} `;
  }
}

function oneLine(text: string): string {
  return text.trim().slice(0, LONGEST_PROSE).replace(/\s+/g, ' ');
}
