const LONGEST_TEXT = 600;
const LONGEST_DETAILS = 200;
const FOLDER_MARK = /^(?:\/(?: [-\d]|$)|[<[]?(?:dir|directory|folder)[>\]]?$)/i;
const DATE = /\d[-./ ](?:\d\d?|[a-z]{3})[-./ ]\d\d|\d:\d\d/i;
/** With a unit, or else as the number after a time. */
const SIZE = /\d ?(?:[kmgt]i?b?|b|bytes)\b|:\d\d(?: [ap]m)? \d+$/i;
/** What servers show as the size of a folder. */
const FOLDER_SIZE = /(?:^| )(?:0(?: ?b|$)|4096\b|4(?:\.00?)? ?k)|\b(?:dir|directory|folder)\b/i;

/** A link as the page has it, with what its row says. */
export interface Anchor {
  href: string;
  /** A line for each run of text in it. */
  text: string;
  isNext: boolean;
  /** Whether its text ends in a slash, or a slash or a word for a folder follows it. */
  isSlashed: boolean;
  isDated: boolean;
  /** Whether its row has a size that no folder would be given. */
  isSized: boolean;
  /** The same for links in one list or table, or with no heading, rule or box between them. */
  section: number;
}

/** Gathers the links of a page, and gives each the text that stands beside it. */
export class Anchors {
  readonly all: Anchor[] = [];
  section = 0;
  #current: Anchor | undefined;
  #isInside = false;
  #details = '';

  get isInside(): boolean {
    return this.#isInside;
  }

  open(href: string, isNext: boolean): void {
    this.#isInside = true;
    // An icon, a name and a size are often three links to one place.
    if (this.#current?.href === href) return;
    if (this.#current) this.#finish(this.#current);
    this.#current = { href, text: '', isNext, isSlashed: false, isDated: false, isSized: false, section: this.section };
    this.all.push(this.#current);
  }

  close(): void {
    this.#isInside = false;
  }

  /** `text` is trimmed, and not empty. */
  add(text: string): void {
    const anchor = this.#current;
    if (anchor && this.#isInside) {
      if (anchor.text.length > LONGEST_TEXT) return;
      anchor.isSlashed ||= text.endsWith('/');
      const isFirst = anchor.text === '';
      anchor.text += isFirst ? text : `\n${text}`;
      if (isFirst) return;
    } else if (anchor && this.#details === '' && FOLDER_MARK.test(text)) anchor.isSlashed = true;
    if (this.#details.length < LONGEST_DETAILS) this.#details += ` ${text.slice(0, LONGEST_DETAILS)}`;
  }

  endRow(): void {
    if (this.#isInside) return;
    if (this.#current) this.#finish(this.#current);
    this.#current = undefined;
    this.#details = '';
  }

  #finish(anchor: Anchor): void {
    anchor.isDated = DATE.test(this.#details);
    anchor.isSized = SIZE.test(this.#details) && !FOLDER_SIZE.test(this.#details);
    this.#details = '';
  }
}
