import type { Entry, Notice } from '../api/results.js';
import type { Sources } from '../api/source.js';
import { excerpt } from '../text/printable.js';
import { checkSources, isAddress } from '../url/address.js';
import { type Choices, choicesOf } from './columns/choices.js';
import { checkEntry } from './entry.js';
import { FTP_NOTICE, httpsForFtp } from './ftp.js';
import { baseOf, below, httpsForHostAndPath } from './locations.js';
import { hasStrayWords, isCommand, startsWithUrl, unwrapped } from './url.js';

const MOST_IGNORED_NAMES = 20;
const MOST_WARNINGS = 50;
const MOST_EXPLANATIONS = 8;
const LOGIN = /^-[-a-z]\S*[:=]|^\$env:|^[^\s:@]*:[^\s:@]*@|(?:^|\s)password /i;

interface Options {
  base?: string;
  columns?: string;
  sources?: Sources;
  onNotice?: (notice: Notice) => void;
}

/** What all formats share while one list is read: what the user asked for, and what the user is to be told. */
export class ListContext {
  readonly base: URL | undefined;
  readonly choices: Choices | undefined;
  readonly sources: Sources | undefined;
  readonly #onNotice: Options['onNotice'];
  readonly #warned = new Set<string>();
  readonly #ignored = new Set<string>();
  readonly #explanations = new Set<string>();
  #explained = 0;

  constructor({ base, columns, sources, onNotice }: Options) {
    checkSources(sources);
    this.sources = sources;
    this.base = baseOf(base, sources);
    this.choices = columns === undefined ? undefined : choicesOf(columns);
    this.#onNotice = onNotice;
  }

  /** Validates an entry of this list. */
  check(value: unknown): Entry {
    return checkEntry(value, this.sources);
  }

  /** Makes a URL of `ftp://`, of a host and a path, or of a relative path. Anything else is returned as it is. */
  locate(value: unknown): unknown {
    // A larger number has lost digits by now.
    const text = this.base && Number.isSafeInteger(value) ? String(value) : value;
    if (typeof text !== 'string') return text;
    if (text.startsWith('https://') || text.startsWith('http://')) return text;
    const bare = unwrapped(text);
    if (isAddress(bare, this.sources)) return text;
    const hasScheme = startsWithUrl(bare);
    const url = hasScheme ? httpsForFtp(bare) : httpsForHostAndPath(bare, this.base);
    if (url) this.warn(hasScheme ? FTP_NOTICE : 'A host and path without a scheme is asked for as https://.', 'https');
    return url ?? (this.base && bare && !hasScheme && !isStray(bare) ? below(this.base, bare) : text);
  }

  /** Of the warnings on one topic, only the first is given. */
  warn(message: string, topic = message): void {
    if (this.#warned.has(topic) || this.#warned.size === MOST_WARNINGS) return;
    this.#warned.add(topic);
    this.#onNotice?.({ kind: 'warning', message });
  }

  /** Notes an option, column or key that has no effect. */
  ignore(name: string): void {
    if (name && this.#ignored.size < MOST_IGNORED_NAMES) this.#ignored.add(name);
  }

  /** Notes that a record is passed over, since it has no `key` and shows no other sign of being a file. */
  skip(key: string): void {
    this.warn(`Records without '${key}' are taken to be no files, and are skipped.`);
  }

  /** Notes something that was inferred, for the line that says how the list was read. */
  explain(how: string): void {
    if (this.#explanations.size < MOST_EXPLANATIONS) this.#explanations.add(how);
  }

  /** Gives that line, if there is news for it. `count` is as in "28 files". */
  summarize(count: string): void {
    if (this.#explanations.size === this.#explained) return;
    this.#explained = this.#explanations.size;
    this.#onNotice?.({ kind: 'list', message: `${count}: ${[...this.#explanations].join('; ')}.` });
  }

  tellIgnored(): void {
    if (this.#ignored.size > 0)
      this.warn(`Ignored in the list: ${[...this.#ignored].map((name) => excerpt(name, 40)).join(', ')}.`);
  }
}

/** A command, a header or a setting must not be sent to the base as a path. */
function isStray(text: string): boolean {
  return isCommand(text) || hasStrayWords(text) || (LOGIN.test(text) && !/\.[a-z]\w{1,4}$/i.test(text));
}
