import { posix } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { type Format, type Line, MAX_ENTRY_LENGTH } from '../format.js';
import type { ListContext } from '../list-context.js';
import { gistOf, startsWithUrl, urlIn } from '../url.js';
import { entriesOfCommand, isAbsolute, needsShell } from './command.js';
import { HereDocument } from './here-document.js';
import { type Token, tokensOf, type Word } from './shell.js';
import { toolNamed } from './tools.js';

const MOST_LINES_IN_QUOTES = 50;
const LONGEST_FOLDER = 4096;
const MIXED_HINT = 'A list is either a script or plain URLs. Put wget before each URL, or take the commands out.';
/** What may stand before a command's name. */
const PREFIX =
  /^(?:if|then|else|elif|do|while|until|[!{]|sudo|nohup|time|exec|env|command|nice|timeout|retry|\d+[smh]?|\w+=.*)$/s;

/** A shell script, for its calls of wget, curl and aria2c and its here-documents. It is read, never run. */
export class Script implements Format {
  readonly longestLine = MAX_ENTRY_LENGTH;
  readonly #context: ListContext;
  /** The lines of a command that goes on. */
  #open: Line[] = [];
  #openLength = 0;
  #document: HereDocument | undefined;
  /** Where `cd` has led, last, and before it the folders of outer subshells and of `pushd`. */
  readonly #folders = [''];
  #previousFolder = '';
  /** Commands that get all their URLs from elsewhere. If the script has rows, they are the loop over those. */
  readonly #indirect: Entry[] = [];
  #hasRows = false;
  #hasEntries = false;

  constructor(context: ListContext) {
    this.#context = context;
  }

  read(line: Line): Entry[] {
    const entries = this.#document ? this.#readDocument(this.#document, line) : this.#readCode(line);
    this.#hasEntries ||= entries.length > 0;
    return entries;
  }

  end(): Entry[] {
    const entries = this.#document ? this.#closeDocument(this.#document) : [];
    while (this.#open.length > 0) entries.push(...this.#abandon());
    if (!this.#hasRows) entries.push(...this.#indirect);
    if (this.#hasEntries || entries.length > 0) return entries;
    throw invalidInput('The script has no wget, curl or aria2c command with a URL, and no here-document of URLs.');
  }

  #readDocument(document: HereDocument, line: Line): Entry[] {
    return document.endsAt(line) ? this.#closeDocument(document) : document.read(line);
  }

  #closeDocument(document: HereDocument): Entry[] {
    const entries = document.end();
    this.#hasRows ||= document.isList;
    this.#document = undefined;
    return entries;
  }

  #readCode(line: Line): Entry[] {
    const isComment = /^\s*#/.test(line.text);
    if (isComment && this.#open.length === 0) return [];
    this.#document = isComment ? undefined : HereDocument.startedBy(line.text, this.#context);
    this.#openLength = (this.#open.length > 0 ? this.#openLength : 0) + line.text.length;
    this.#open.push(line);
    if (/\\\s*$/.test(line.text) && this.#openLength <= MAX_ENTRY_LENGTH) return [];
    const tokens = tokensOf(joined(this.#open));
    if (tokens) return this.#entriesIn(tokens, this.#open.splice(0)[0]?.number ?? 0);
    const isEndless = this.#open.length > MOST_LINES_IN_QUOTES || this.#openLength > MAX_ENTRY_LENGTH;
    return isEndless ? this.#abandon() : [];
  }

  /** Gives up on the line that opened a quote, and reads those after it each by itself. */
  #abandon(): Entry[] {
    return this.#open.splice(0).flatMap(({ text, number }) => {
      const tokens = tokensOf(joined([{ text, number }]));
      if (tokens) return this.#entriesIn(tokens, number);
      const isDownload = text.split(/\s+/, 20).some(toolNamed);
      return isDownload ? { url: urlIn(text), line: number, error: invalidInput('A quote is never closed.') } : [];
    });
  }

  #entriesIn(tokens: Token[], line: number): Entry[] {
    const entries: Entry[][] = [];
    let words: Word[] = [];
    let redirect: Word | undefined;
    for (const [at, token] of [...tokens, ';'].entries()) {
      const before = tokens[at - 1];
      if (typeof token !== 'string') {
        if (typeof before !== 'string' || !/[<>]-?$/.test(before) || before.includes('>&')) words.push(token);
        else if (/^1?>$/.test(before)) redirect = token;
      } else if (!/[<>]/.test(token)) {
        entries.push(this.#run(words, redirect, line, token === '|'));
        [words, redirect] = [[], undefined];
        if (token === '(') this.#folders.push(this.#folder);
        if (token === ')' && this.#folders.length > 1) this.#folders.pop();
      }
    }
    return entries.flat();
  }

  get #folder(): string {
    return this.#folders.at(-1) ?? '';
  }

  #run(words: Word[], redirect: Word | undefined, line: number, isPiped: boolean): Entry[] {
    const start = words.findIndex(({ text }) => !PREFIX.test(text));
    const [name, ...rest] = words.slice(Math.max(0, start));
    if (!name) return [];
    const tool = toolNamed(name.text);
    if (!tool) {
      this.#changeFolder(name.text, rest[0]);
      return this.#unknownCall(name, rest, line);
    }
    const entries = entriesOfCommand({ tool, words: rest, redirect, folder: this.#folder, line }, this.#context);
    // Below its rows, what a script pipes into a program serves the script.
    if (isPiped && this.#hasRows) return [];
    const isIndirect = ({ url, error }: Entry): boolean => error !== undefined && /^(?:\$\{?\w+\}?)?$/.test(url);
    if (!entries.every(isIndirect)) this.#context.explain(`the ${tool} commands of a script`);
    if (this.#indirect.length < 100) this.#indirect.push(...entries.filter(isIndirect).slice(0, 100));
    return entries.filter((entry) => !isIndirect(entry));
  }

  /** `$WGET URL` fetches something, but only a shell can tell how. A bare URL outside an array is no command at all. */
  #unknownCall(name: Word, rest: Word[], line: number): Entry[] {
    if (startsWithUrl(name.text) && this.#folders.length === 1)
      return [
        { url: gistOf(name.text), line, error: invalidInput('The URL stands alone among commands.', MIXED_HINT) },
      ];
    const url = name.isExpanded && !PREFIX.test(name.text) && rest.find(({ text }) => startsWithUrl(text));
    return url ? [{ url: gistOf(url.text), line, error: needsShell('command', name) }] : [];
  }

  #changeFolder(command: string, target: Word | undefined): void {
    if (command === 'popd' && this.#folders.length > 1) this.#folders.pop();
    if (command === 'pushd') this.#folders.push(this.#folder);
    else if (command !== 'cd') return;
    const isKnown = target && !target.isExpanded && !isAbsolute(target.text);
    if (!isKnown) this.#context.ignore(`${command} with a variable or absolute path`);
    // The batch's folder is the top: `..` leads no higher.
    const folder = isKnown ? posix.join('/', this.#folder, target.text).replace(/^\/|\/$/g, '') : '';
    if (folder.length > LONGEST_FOLDER)
      throw invalidInput("The script's cd commands lead to a path of over 4,096 characters.");
    const next = target?.text === '-' ? this.#previousFolder : folder;
    this.#previousFolder = this.#folder;
    this.#folders[this.#folders.length - 1] = next;
  }
}

function joined(lines: readonly Line[]): string {
  return lines.map(({ text }) => (/\\\s*$/.test(text) ? text.trimEnd().slice(0, -1) : `${text}\n`)).join('');
}
