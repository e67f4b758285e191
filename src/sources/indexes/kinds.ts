import pLimit from 'p-limit';
import { asRangefetchError, type RangefetchError } from '../../api/errors.js';
import type { SourceResponse } from '../../api/source.js';
import { isListing, judge } from './evidence.js';
import { type Link, nameIn } from './link.js';
import { faultError } from './misses.js';
import { extensionOf, isPageName, keyOf, segmentsOf } from './names.js';
import { isStored, isWebPage, type Look } from './page.js';
import { mayBePage, type Site } from './site.js';

const QUESTIONS_AT_ONCE = 16;
/** How many names without an extension have to be files, before a size in the row is believed. */
const SAMPLES = 16;

/** What the links of a page have turned out to be. */
export interface Sorted {
  files: Link[];
  folders: Link[];
  /** Those that may be folders, and did not show it. */
  unclear: { link: Link; error: RangefetchError }[];
}

type Kind = 'file' | 'folder' | 'menu' | RangefetchError;

/** Tells files from folders. It asks the server wherever the links of this site have not shown that their look will do. */
export class Kinds {
  readonly #site: Site;
  readonly #wants: (path: string) => boolean;
  readonly #limit = pLimit(QUESTIONS_AT_ONCE);
  readonly #asked = new Map<string | undefined, number>();
  #marksFolders = false;
  #hidesFolders = false;

  constructor(site: Site, wants: (path: string) => boolean) {
    this.#site = site;
    this.#wants = wants;
  }

  /** `above` is the page that has the links. */
  async sort(links: Link[], above: Look): Promise<Sorted> {
    this.#marksFolders ||= links.some((link) => link.looksLikeFolder && !link.isMenu);
    const kinds = new Map<Link, Kind>();
    // The first answers may show that more links are in doubt.
    for (let round = 0; round < 2; round++) {
      const doubtful = links
        .filter((link) => !link.looksLikeFolder && !kinds.has(link) && this.#isInDoubt(link))
        .values();
      const work = async (): Promise<void> => {
        for (const link of doubtful) kinds.set(link, await this.#limit(() => this.#ask(link, above)));
      };
      await Promise.all(Array.from({ length: QUESTIONS_AT_ONCE }, work));
      if (!this.#hidesFolders) break;
    }
    const sorted: Sorted = { files: [], folders: [], unclear: [] };
    for (const link of links) {
      const kind = kinds.get(link) ?? (link.looksLikeFolder ? 'folder' : 'file');
      if (kind === 'folder') sorted.folders.push(link);
      else if (kind === 'file') sorted.files.push(link);
      else if (kind === 'menu' || link.isMenu) continue;
      else if (this.#mayBeFolder(link, kind)) sorted.unclear.push({ link, error: kind });
      else sorted.files.push(link);
    }
    return sorted;
  }

  /** For a link that gave no usable answer. As a file it fails by itself, and can be tried again by itself. */
  #mayBeFolder(link: Link, { code, transient }: RangefetchError): boolean {
    if (code === 'BAD_RESPONSE') return true;
    if (extensionOf(link.path) || link.isSized) return false;
    return this.#hidesFolders || (transient && !this.#marksFolders);
  }

  #isInDoubt(link: Link): boolean {
    if (!this.#wants(link.path) && !this.#wants(`${link.path}/`)) return false;
    const extension = extensionOf(nameIn(link.path));
    if (link.isMenu || (!extension && !link.isSized)) return true;
    if (extension && link.isSized && !link.isQueried) return false;
    if (this.#hidesFolders) return true;
    if (this.#marksFolders && !link.isQueried) return false;
    const asked = this.#asked.get(extension) ?? 0;
    this.#asked.set(extension, asked + 1);
    return asked < (extension ? 1 : SAMPLES);
  }

  async #ask(link: Link, above: Look): Promise<Kind> {
    const readsOn = (start: SourceResponse): boolean =>
      !gainedSlash(start, link) && !isSavedPage(start, link) && mayBePage(start);
    const kind = await this.#site
      .ask(link.url, (answer) => this.#kindOf(answer, link, above), readsOn)
      .catch(unlessStopped);
    this.#hidesFolders ||= kind === 'folder' && !link.isMenu;
    return kind;
  }

  #kindOf(response: SourceResponse, link: Link, above: Look): Kind {
    if (gainedSlash(response, link)) return 'folder';
    if (!isWebPage(response) || isSavedPage(response, link)) return 'file';
    const answer = this.#site.answerOf(response, link);
    if (!('page' in answer)) return 'folder';
    const verdict = judge(answer.page, above);
    if (isListing(verdict)) return 'folder';
    if (link.isMenu) return 'menu';
    const isOrdinary = this.#marksFolders && !this.#hidesFolders && !link.isQueried && verdict !== 'login';
    return isOrdinary || (extensionOf(link.path) && !link.isQueried) ? 'file' : faultError(verdict, answer.page.look);
  }
}

/** The usual answer for a folder that is asked for without its slash. */
function gainedSlash({ request: { url } }: SourceResponse, link: Link): boolean {
  const lastOf = ({ pathname }: URL): string => keyOf(segmentsOf(pathname).at(-1) ?? '');
  return !link.isQueried && url.pathname.endsWith('/') && lastOf(url) === lastOf(new URL(link.url));
}

/** A web page that is one of the files, even if it is a copy of an index. */
function isSavedPage(response: SourceResponse, link: Link): boolean {
  return !link.isMenu && (isPageName(link.path) || (!response.request.isRedirected && isStored(response)));
}

function unlessStopped(thrown: unknown): RangefetchError {
  const error = asRangefetchError(thrown);
  if (error.code === 'ABORTED' || error.code === 'UNEXPECTED') throw error;
  return error;
}
