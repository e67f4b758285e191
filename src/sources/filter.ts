import { invalidInput } from '../api/errors.js';
import type { FilterOptions } from '../api/options.js';
import type { Entry, Notice } from '../api/results.js';
import { nameInUrl } from '../http/file-name.js';
import { excerpt } from '../text/printable.js';
import { isAddress } from '../url/address.js';
import { compileGlob, type Glob } from './glob.js';

const PATHS_SHOWN = 10;

interface Pattern extends Glob {
  option: 'include' | 'exclude';
  text: string;
  hasMatched: boolean;
}

/** Chooses files by `include` and `exclude`, and remembers enough of the rest to explain an empty choice. */
export class Filter {
  readonly #include: Pattern[];
  readonly #exclude: Pattern[];
  readonly #onNotice: ((notice: Notice) => void) | undefined;
  readonly #firstRefused: string[] = [];
  #refused = 0;
  #hasTaken = false;
  #hasClosedFolder = false;

  constructor(options: FilterOptions, onNotice?: (notice: Notice) => void) {
    this.#include = patternsOf(options, 'include');
    this.#exclude = patternsOf(options, 'exclude');
    this.#onNotice = onNotice;
  }

  /** Whether it has no patterns, and so takes all. */
  get isEmpty(): boolean {
    return this.#include.length + this.#exclude.length === 0;
  }

  get hasRefused(): boolean {
    return this.#refused > 0;
  }

  takes(path: string): boolean {
    const isTaken = this.#matches(path);
    if (isTaken) this.#hasTaken = true;
    else this.#refuse(path);
    return isTaken;
  }

  /** False if the file at `path` would not be taken, or nothing in the folder, if it ends in a slash. */
  wants(path: string): boolean {
    if (!path.endsWith('/')) return this.#matches(path);
    const isExcluded = matchesAny(this.#exclude, 'matchesAllIn', path);
    this.#hasClosedFolder ||= isExcluded;
    if (isExcluded) this.#refuse(path);
    return !isExcluded;
  }

  /** After the last path: throws if there were files and none was taken, and warns of each pattern that matched none. */
  assertMatched(): void {
    if (this.#hasTaken) this.#warnOfUnmatched();
    if (this.#hasTaken || !this.hasRefused) return;
    const more = this.#refused - this.#firstRefused.length;
    const shown = this.#firstRefused.join(', ') + (more > 0 ? ` and ${more} more` : '');
    throw invalidInput(
      `No file matches. There ${this.#refused > 1 ? 'are' : 'is'} ${shown}.`,
      this.#include.map(adviceFor).find(Boolean) ??
        "A pattern must match the whole path, in its case, as in --include '*.json'. Quote it for the shell.",
    );
  }

  #warnOfUnmatched(): void {
    const where = this.#hasClosedFolder ? ' outside what is excluded' : '';
    for (const pattern of [...this.#include, ...this.#exclude]) {
      const { option, text, hasMatched } = pattern;
      // What an exclusion is meant for may lie in a folder that another has closed, and then all is as was wished.
      if (hasMatched || (option === 'exclude' && this.#hasClosedFolder)) continue;
      const message = `--${option} "${excerpt(text)}" matches no file${where}. ${adviceFor(pattern) ?? ''}`.trim();
      this.#onNotice?.({ kind: 'warning', message });
    }
  }

  #matches(path: string): boolean {
    const isIncluded = this.#include.length === 0 || matchesAny(this.#include, 'matches', path);
    return !matchesAny(this.#exclude, 'matches', path) && isIncluded;
  }

  #refuse(path: string): void {
    if (this.#refused++ < PATHS_SHOWN) this.#firstRefused.push(excerpt(path));
  }
}

function patternsOf(options: FilterOptions, option: Pattern['option']): Pattern[] {
  return [options[option] ?? []].flat().map((text) => {
    if (typeof text !== 'string' || text === '')
      throw invalidInput(`${option} expects a pattern or an array of them, none empty.`);
    return { ...compileGlob(text), option, text, hasMatched: false };
  });
}

/** After the first match, only those are tried that have yet to match anything. */
function matchesAny(patterns: Pattern[], test: keyof Glob, path: string): boolean {
  let isMatch = false;
  for (const pattern of patterns) {
    if (!(isMatch && pattern.hasMatched) && pattern[test](path)) isMatch = pattern.hasMatched = true;
  }
  return isMatch;
}

function adviceFor({ text }: Pattern): string | undefined {
  if (text.includes(',') && !text.includes('{')) return "Put choices in braces, as in '*.{json,txt}'.";
  return /^[\w/-]*\w$/.test(text) ? `For a folder, write '${excerpt(text)}/'.` : undefined;
}

/** What patterns are matched against for an entry of a list: its output, or else the name in its URL. */
export function pathOf({ url, output = '' }: Entry): string {
  if (output !== '' && !output.endsWith('/')) return output;
  const parsed = isAddress(url) ? null : URL.parse(url);
  return output + (parsed ? nameInUrl(parsed) : url.slice(url.lastIndexOf('/') + 1));
}
