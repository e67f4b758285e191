import { type Checksum, checksumOf } from './checksum.js';

/** One hash in a checksum file. */
export interface Listing extends Omit<Checksum, 'source'> {
  /** As written; empty if the hash has no name. */
  name: string;
  line: number;
}

const LONGEST_LINE = 4096;
const HEX = '(?<digest>[\\da-f]{32,128})';
const GROUPED_HEX = '(?<digest>[\\da-f]{32,128}|[\\da-f]{2,8}(?:\\s+[\\da-f]{2,8}){3,63})';
const LABEL = '(?<label>(?:md|sha)[\\d-]+|blake2b[\\d-]*)';

const DEBIAN_FIELD = /^(?:MD5Sum|(?:Checksums-)?SHA\d+):\n [\da-f]+ +\d+ /im;
const DEBIAN_FORM = form(`${HEX} +\\d+ (?<name>\\S+)`);

// The first that fits decides.
const FORMS = [
  // GNU, and a bare hash. A leading backslash says that the name has escapes.
  form(`(?<escaped>\\\\)?${HEX}(?:[ \\t]+\\*?(?<name>\\S.*))?`),
  // BSD and `openssl dgst`.
  form(`(?<escaped>\\\\)?(?<label>[\\w/-]+) ?\\((?<name>.*)\\) ?= ?${HEX}`),
  // Get-FileHash as a table, and as a list.
  form(`${LABEL}(?:[ \\t]*[:=][ \\t]*|[ \\t]+)${HEX}(?:[ \\t]+\\*?(?<name>\\S.*))?`),
  form(`Hash +: ${HEX} *\\nPath +: (?<name>.*)`),
  // certutil.
  form(`${LABEL} hash of (?:file )?(?<name>.*): *\\n${GROUPED_HEX}`),
  // The name first, as `gpg --print-md` has it.
  form(`(?<name>[^#\\s].*?)(?::\\s+|(?<![ \\t])[ \\t]+(?=[\\da-f]{32}))(?:${LABEL} = )?${GROUPED_HEX}`),
];

/** Finds the hashes in a checksum file. All else is passed over: comments, headings, a PGP wrapper. */
export class ListingScanner {
  readonly #onListing: (listing: Listing) => void;
  readonly #label: string | undefined;
  #forms = FORMS;
  #text = '';
  #line = 1;
  /** How much of the text belongs to listings that have been found. */
  #consumed = 0;

  /** `label` is the algorithm of the lines that name none. Without it, their length tells. */
  constructor(onListing: (listing: Listing) => void, label: string | undefined) {
    this.#label = label;
    this.#onListing = onListing;
  }

  /** Takes whole lines. The last few are held back, since a listing may span several. */
  read(lines: string): void {
    this.#text += lines;
    if (DEBIAN_FIELD.test(this.#text)) this.#forms = [DEBIAN_FORM];
    this.#scanTo(this.#text.length - 2 * LONGEST_LINE);
  }

  end(): void {
    this.#scanTo(this.#text.length);
  }

  #scanTo(limit: number): void {
    const text = this.#text;
    let start = 0;
    for (; start < limit; this.#line++) {
      const end = text.indexOf('\n', start) + 1 || text.length;
      if (start >= this.#consumed && end - start <= LONGEST_LINE) this.#take(matchAt(this.#forms, text, start));
      start = end;
    }
    this.#text = text.slice(start);
    this.#consumed -= start;
  }

  #take(match: RegExpExecArray | undefined): void {
    if (!match?.groups) return;
    this.#consumed = match.index + match[0].length;
    const { label = this.#label, digest = '', name = '', escaped } = match.groups;
    const checksum = checksumOf(label, digest, '');
    if (!checksum) return;
    const { algorithm, hex } = checksum;
    this.#onListing({ algorithm, hex, name: nameOf(name.trim(), Boolean(escaped)), line: this.#line });
  }
}

function form(pattern: string): RegExp {
  return new RegExp(`[ \\t]*${pattern}[ \\t\\xa0]*$`, 'imy');
}

function matchAt(forms: readonly RegExp[], text: string, start: number): RegExpExecArray | undefined {
  for (const candidate of forms) {
    candidate.lastIndex = start;
    const match = candidate.exec(text);
    if (match) return match;
  }
  return undefined;
}

function nameOf(written: string, escaped: boolean): string {
  if (written === '-' || written === 'stdin') return '';
  if (!escaped) return written;
  return written.replace(/\\([\\nr])/g, (_, letter: string) => ({ n: '\n', r: '\r' })[letter] ?? letter);
}
