import { invalidInput } from '../api/errors.js';
import type { FilterOptions } from '../api/options.js';
import type { Entry } from '../api/results.js';
import { nameInUrl } from '../http/file-name.js';
import { excerpt } from '../text/printable.js';
import { isAddress } from '../url/address.js';

const PATHS_SHOWN = 10;
const TOKEN = /\[!?\]?[^\]]*\]|./gsu;

/** Chooses files by `include` and `exclude`, and remembers enough of the rest to explain an empty choice. */
export class Filter {
  readonly #include: RegExp[];
  readonly #exclude: RegExp[];
  /** The exclusions that hold for all that lies below a folder which they match. */
  readonly #excludeBelow: RegExp[];
  readonly #firstRefused: string[] = [];
  #refused = 0;
  #hasTaken = false;

  constructor(options: FilterOptions) {
    const exclude = patternsOf(options.exclude, 'exclude');
    this.#include = patternsOf(options.include, 'include').map(compile);
    this.#exclude = exclude.map(compile);
    this.#excludeBelow = exclude.filter((pattern) => pattern.endsWith('*')).map(compile);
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
    const isExcluded = this.#excludeBelow.some((pattern) => pattern.test(path));
    if (isExcluded) this.#refuse(path);
    return !isExcluded;
  }

  /** Throws if there were files, and none was taken. */
  assertMatched(): void {
    if (this.#hasTaken || !this.hasRefused) return;
    const more = this.#refused - this.#firstRefused.length;
    const shown = this.#firstRefused.join(', ') + (more > 0 ? ` and ${more} more` : '');
    throw invalidInput(
      `No file matches. There ${this.#refused > 1 ? 'are' : 'is'} ${shown}.`,
      "A pattern must match the whole path, in its case, as in --include '*.json'. Quote it for the shell.",
    );
  }

  #matches(path: string): boolean {
    const matches = (pattern: RegExp): boolean => pattern.test(path);
    return (this.#include.length === 0 || this.#include.some(matches)) && !this.#exclude.some(matches);
  }

  #refuse(path: string): void {
    if (this.#refused++ < PATHS_SHOWN) this.#firstRefused.push(excerpt(path));
  }
}

function patternsOf(given: FilterOptions['include'], name: string): string[] {
  const patterns = [given ?? []].flat();
  if (patterns.some((pattern) => typeof pattern !== 'string' || pattern === '')) {
    throw invalidInput(`${name} expects a pattern or an array of them, none empty.`);
  }
  return patterns.map((pattern) => pattern.replace(/^\.?\/(?=.)/, '').replace(/\/$/, '/*'));
}

function compile(pattern: string): RegExp {
  const parts = [''];
  for (const token of pattern.match(TOKEN) ?? []) parts.push(token === '*' ? '' : parts.pop() + sourceOf(token));
  const [first, ...rest] = parts;
  const last = rest.pop();
  // Each inner part takes its first fit and is never tried again, so that many stars cost no more than one.
  const inner = rest.map((part, at) => `(?=(?<p${at}>.*?${part}))\\k<p${at}>`).join('');
  try {
    return new RegExp(`^${first}${inner}${last === undefined ? '' : `.*${last}`}$`, 'su');
  } catch {
    throw invalidInput(`The pattern "${excerpt(pattern)}" has a range that runs backwards.`);
  }
}

function sourceOf(token: string): string {
  if (token === '?') return '.';
  const [, not, members] = /^\[(!?)(.+)\]$/s.exec(token) ?? [];
  if (members === undefined) return token.replace(/[$()+.[\\\]^{|}]/g, '\\$&');
  return `[${not && '^'}${members.replace(/[[\\\]^]/g, '\\$&')}]`;
}

/** What patterns are matched against for an entry of a list: its output, or else the name in its URL. */
export function pathOf({ url, output = '' }: Entry): string {
  if (output !== '' && !output.endsWith('/')) return output;
  const parsed = isAddress(url) ? null : URL.parse(url);
  return output + (parsed ? nameInUrl(parsed) : url.slice(url.lastIndexOf('/') + 1));
}
