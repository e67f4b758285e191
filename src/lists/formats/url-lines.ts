import { invalidInput, type RangefetchError } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import type { Sources } from '../../api/source.js';
import { formatChecksum } from '../../integrity/checksum.js';
import { isAddress } from '../../url/address.js';
import { hashIn, namesFile } from '../columns/looks.js';
import { type Cell, cellsFor, entryFrom } from '../columns/record.js';
import { columnOf } from '../columns/titles.js';
import { type Format, isComment, type Line, MAX_ENTRY_LENGTH, tooLong, unquoted } from '../format.js';
import type { ListContext } from '../list-context.js';
import { isCommand, isFetchable, isHttp, STRAY_HINT, startsWithUrl, urlIn } from '../url.js';

const OPTION = /^(?:--)?([a-z][a-z\d-]*)\s*=(?!=)(.*)$/is;
const MISWRITTEN_OPTION = /^\s+(?:out|dir|checksum|header|referer)(?:[\s:]|$)/i;
const OPTION_COLUMNS = new Map(['out', 'dir', 'checksum', 'header', 'referer'].map((name) => [name, columnOf(name)]));
const BULLET = /^(?:[-*•]|\d+[.)])\s+(?=(?:<|\[[^\]]*\]\()?https?:\/\/)/i;

// Spaces, commas and semicolons may all be part of a URL, but hardly before a second URL, a hash, a quote, or a
// second file name.
const SECOND_COLUMN = [/(?:\s|^[^?]*[,;])https?:\/\//i, /(?:\s|^[^?]*[,;])[\da-f]{32,128}$/i, /^[^?]*(?:"[,;]|[,;]")/];
const TABLE_HINT =
  'Separate mirrors with tabs, and give a table a header such as "url,name". In a URL, write %2C, %3B and %20.';

interface Draft {
  line: number;
  length: number;
  url: string;
  mirrors: string[];
  options: Cell[];
  error?: RangefetchError;
}

/** aria2's input format, of which a plain list of URLs is the simplest case. */
export class UrlLines implements Format {
  readonly longestLine = MAX_ENTRY_LENGTH;
  readonly #context: ListContext;
  #draft: Draft | undefined;
  #hasOptions = false;
  #hasWarned = false;

  constructor(context: ListContext) {
    this.#context = context;
  }

  read({ text, number }: Line): Entry[] {
    const content = text.trim();
    if (/^[\s,;"]*$|^;\s/.test(content) || isComment(content)) return [];
    const [, name, value = ''] = OPTION.exec(content) ?? [];
    if (name) return this.#addOption(name.toLowerCase(), unquoted(value), number);
    if (this.#draft && MISWRITTEN_OPTION.test(text)) {
      this.#draft.error ??= invalidInput(`The option on line ${number} is not of the form name=value.`);
      return [];
    }
    const finished = this.end();
    this.#draft = draftOf(content, number, this.#context.sources);
    if (!this.#hasWarned && !this.#draft.error) this.#warnOfColumns(content, number);
    return finished;
  }

  // Only the next line shows that no option follows. A list that has had none so far is taken to be plain.
  idle(): Entry[] {
    return this.#hasOptions ? [] : this.end();
  }

  end(): Entry[] {
    if (!this.#draft) return [];
    const { url, mirrors, options, line, error } = this.#draft;
    this.#draft = undefined;
    const entry =
      mirrors.length > 0 || options.length > 0
        ? entryFrom([...cellsFor({ url, mirrors }), ...options], line, this.#context)
        : this.#context.check({ url: this.#context.locate(url), line });
    if (error) return [{ ...entry, error }];
    return [entry.url.includes('#') && !entry.checksum ? this.#withHashInFragment(entry) : entry];
  }

  /** Package indexes and lock files give a hash as `#sha256=HEX` or `#HEX`. */
  #withHashInFragment(entry: Entry): Entry {
    const hash = isHttp(entry.url) && namesFile(entry.url) && hashIn(entry.url.slice(entry.url.indexOf('#') + 1));
    if (!hash) return entry;
    this.#context.explain(`${hash.algorithm.toUpperCase()} from after the # in the URL`);
    return { ...entry, checksum: formatChecksum(hash) };
  }

  #addOption(name: string, value: string, line: number): Entry[] {
    this.#hasOptions = true;
    const draft = this.#draft;
    if (!draft) {
      const hint = 'An option goes below its URL, and through a pipe must come along with it.';
      const shown = OPTION_COLUMNS.has(name) ? ` "${name}"` : '';
      return [{ url: '', line, error: invalidInput(`The option${shown} belongs to no URL.`, hint) }];
    }
    draft.length += name.length + value.length;
    if (draft.length > MAX_ENTRY_LENGTH) throw tooLong(`The entry on line ${draft.line}`, MAX_ENTRY_LENGTH);
    draft.options.push({ column: OPTION_COLUMNS.get(name) ?? { title: name }, value });
    return [];
  }

  #warnOfColumns(content: string, line: number): void {
    if (!/[ ,;]/.test(content)) return;
    const path = content.replace(/\?\S*/, '');
    const lastPart = path.slice(path.lastIndexOf('/'));
    if (!/[,;]\s*\w|\.[a-z]\w{1,4} +\S+\.[a-z]\w{1,4}$/i.test(lastPart) || /[=\t]|\s#/.test(lastPart)) return;
    this.#hasWarned = true;
    const second = lastPart.split(/[,;\s]+/)[1] ?? '';
    const field = /^\d+$/.test(second) ? 'size' : 'output';
    const choice = `If its second column is the file's ${field === 'size' ? field : 'name'}, give --columns url=1,${field}=2.`;
    this.#context.warn(`Line ${line} is read as one URL. ${choice}`);
  }
}

function draftOf(content: string, line: number, sources: Sources | undefined): Draft {
  const cells = undecorated(content, sources)
    .split('\t')
    .map((cell) => cell.trim().replace(/(?<![,;])[,;]+$/, ''))
    .filter(Boolean);
  // aria2 also takes FTP sources, and the others will do without them.
  const fetchable = cells.length > 1 ? cells.filter((cell) => isFetchable(cell, sources)) : [];
  const [url = '', ...mirrors] = fetchable.length > 0 ? fetchable : cells;
  const draft = { line, length: content.length, url, mirrors, options: [] };
  const isUnclear = (cells.length > 1 && !cells.every(startsWithUrl)) || cells.some(hasSecondColumn);
  const isStray = !isAddress(url, sources) && cells.some(isCommand);
  if (!isStray && !(isUnclear && content.includes('://'))) return draft;
  const error =
    isStray && (!startsWithUrl(url) || !isUnclear)
      ? invalidInput('The line has other text beside its URL, as a command has.', STRAY_HINT)
      : invalidInput(
          'The line seems to have columns, unlike the rest of the list, and no header names them.',
          TABLE_HINT,
        );
  // The rest of the line may be anything, such as a password.
  return { ...draft, url: urlIn(content), mirrors: [], error };
}

/** Whether the line is one of aria2's options, or an attempt at one. */
export function isOption(text: string): boolean {
  return OPTION.test(text.trim()) || MISWRITTEN_OPTION.test(text);
}

/** A line without the bullet before it and the comment after it. */
export function undecorated(text: string, sources?: Sources): string {
  const content = text.trim().replace(BULLET, '');
  // In the key of an address, # is a character like any other.
  return content.replace(isAddress(content, sources) ? /\s#(?:\s.*|$)/s : /\s#.*/s, '');
}

function hasSecondColumn(cell: string): boolean {
  if (!/[\s,;]/.test(cell)) return false;
  const tail = cell.slice(Math.max(cell.lastIndexOf('='), cell.lastIndexOf('?')) + 1);
  const hasTwoNames = /\/[^/,;]+\.[a-z]\w{1,4}[,;]./i.test(tail) && /[^,;]\.[a-z]\w{1,4}$/i.test(tail);
  return hasTwoNames || SECOND_COLUMN.some((sign) => sign.test(cell));
}
