import { RangefetchError } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { redactUrl } from '../../url/url.js';
import type { Verdict } from './evidence.js';
import { join } from './link.js';
import { extensionOf } from './names.js';
import type { Look } from './page.js';
import { placeOf } from './queries.js';
import type { Unfollowed } from './unfollowed.js';

const LONGEST_PATTERN = 200;
const BY_LIST = "Put the files' URLs in a list, and give that with -i.";

const UNFOLLOWED: Record<Unfollowed['why'], [one: string, many: string, hint: string]> = {
  outside: [
    'leads outside the start, and was not followed',
    'lead outside the start, and were not followed',
    'Give -r a folder that holds the files, or put their URLs in a list for -i.',
  ],
  query: [
    'has a query that does not name it, and was not followed',
    'have queries that do not name them, and were not followed',
    "Give -r each folder's URL, or put the files' URLs in a list for -i.",
  ],
  script: ['works only by a script', 'work only by a script', BY_LIST],
};

/** Why a page cannot be taken for the whole of its folder. */
export type Fault = Exclude<Verdict, 'listing' | 'links'> | 'cut' | 'loop' | 'circle';

const FAULTS: Record<Fault, [what: string, hint?: string]> = {
  login: ['It is a login page', 'Give your login with --cookies, -u or -H.'],
  empty: ['The answer is empty'],
  script: ['The page seems to be drawn by a script, and rangefetch runs none', BY_LIST],
  copy: ['The answer is the page that led to it'],
  other: ['It is a web page, not a listing', 'An index.html hides what else is in its folder. Use -i for known URLs.'],
  cut: ['The page breaks off', 'Run the same command again.'],
  loop: ['It repeats a folder above it, as a loop of links does'],
  circle: ['Its pages go round in a circle'],
};

export function faultError(fault: Fault, look?: Look, ownHint?: string): RangefetchError {
  const [what, hint] = FAULTS[fault];
  // A title may echo the query, and so a secret.
  const title = fault === 'other' && !look?.url.search && look?.outline.title;
  const message = `${what}${title ? ` (its title is "${excerpt(title, 60)}")` : ''}.`;
  return new RangefetchError('BAD_RESPONSE', message, { hint: ownHint ?? hint });
}

interface MissedLink {
  path: string;
  /** Leaves it out on every page that has it. */
  pattern: string;
  why: Unfollowed['why'];
  shownUrl: string | undefined;
}

interface Group {
  count: number;
  /** Of the first. */
  path: string;
  error: Pick<RangefetchError, 'code' | 'status' | 'hint'>;
  describe(count: number): string;
}

/** Counts what a listing lacks, and keeps one example of each kind. */
export class Misses {
  readonly #wants: (path: string) => boolean;
  readonly #groups = new Map<string, Group>();
  /** Each once, though every page may have it. */
  readonly #links = new Map<string, MissedLink>();
  readonly #reached = new Set<string>();

  constructor(wants: (path: string) => boolean) {
    this.#wants = wants;
  }

  /** `path` has no last slash, and is empty for the start. */
  folder(path: string, error: RangefetchError): void {
    if (path && !this.#wants(`${path}/`)) return;
    const shown = path ? `The folder ${excerpt(path, LONGEST_PATTERN)}/` : 'The first page';
    const describe = (count: number): string =>
      `${shown}${count > 1 ? ` and ${count - 1} more` : ''} could not be read: ${error.message}`;
    const kind = error.status ?? error.message.slice(0, 12);
    this.#add(`${path === ''} ${kind}`, { count: 1, path: path && `${path}/`, error, describe });
  }

  link(folder: string, { why, name, url }: Unfollowed): void {
    // A copy does not keep the page in memory.
    const path = join(folder, structuredClone(name));
    // What may be a folder may hold the files that --include asks for.
    const slash = extensionOf(name) || name.endsWith('/') ? '' : '/';
    if (!this.#wants(path + slash)) return;
    const id = url ? (why === 'query' ? placeOf(url) : url.href) : path;
    const known = this.#links.get(id);
    if (!known) this.#links.set(id, { path, pattern: path + slash, why, shownUrl: url && redactUrl(url) });
    else if (known.path !== path) known.pattern = `*${path.slice(-name.length)}${slash}`;
  }

  /** A query that one page does not explain is not missed if another has led there. */
  reached(url: URL): void {
    this.#reached.add(placeOf(url));
  }

  assertNone(): void {
    for (const [id, { path, pattern, why, shownUrl }] of this.#links) {
      if (this.#reached.has(id)) continue;
      const [one, many, hint] = UNFOLLOWED[why];
      const describe = (count: number): string => {
        const example = excerpt(path, LONGEST_PATTERN) + (shownUrl ? ` (${excerpt(shownUrl, LONGEST_PATTERN)})` : '');
        return count > 1 ? `${count} links ${many}, such as ${example}.` : `1 link ${one}: ${example}.`;
      };
      this.#add(why, { count: 1, path: pattern, error: { code: 'BAD_RESPONSE', hint, status: undefined }, describe });
    }
    const groups = [...this.#groups.values()];
    const [first] = groups;
    if (!first) return;
    const hints = new Set(groups.map(({ error }) => error.hint));
    const flags = groups.flatMap(({ path }) => (path ? `--exclude '${patternFor(path)}'` : []));
    if (flags.length > 0) hints.add(`All else was listed. To do without what is named here, add ${flags.join(' ')}.`);
    throw new RangefetchError(first.error.code, groups.map((group) => group.describe(group.count)).join('\n'), {
      status: first.error.status,
      hint: [...hints].filter(Boolean).join(' ') || undefined,
    });
  }

  #add(kind: string, group: Group): void {
    const known = this.#groups.get(kind);
    if (known) known.count++;
    else this.#groups.set(kind, group);
  }
}

/** A pattern that matches `path`, and is safe between a shell's single quotes. */
function patternFor(path: string): string {
  const pattern = excerpt(path.slice(0, LONGEST_PATTERN), LONGEST_PATTERN).replace(/['[\ufffd]/g, '?');
  return path.length > LONGEST_PATTERN ? `${pattern}*` : pattern;
}
