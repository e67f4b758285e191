import { type Link, nameIn } from './link.js';
import { extensionOf, INDEX_FILE } from './names.js';

/** How many names without an extension have to be files, before a size in the row is believed. */
const SAMPLES = 16;
/** Folders seldom end so. They do end as `v1.x`, `data.zarr` and `The.Wire`. */
const SHORT_EXTENSION = /\.[a-z][a-z\d]{1,2}$/;

/** Learns how far the look of a site's links tells files from folders. */
export class Kinds {
  /** Whether a link that did not look like a folder has been one. */
  hidesFolders = false;
  #marksFolders = false;
  readonly #samples = new Map<string | undefined, number>();

  note(links: Link[]): void {
    this.#marksFolders ||= links.some((link) => link.looksLikeFolder && !link.isMenu);
  }

  /** A link that is to `wait` is a file, unless the answers to those that are asked show that the site hides folders. */
  planFor(link: Link): 'ask' | 'wait' | 'file' {
    const name = nameIn(link.path);
    const extension = extensionOf(name);
    const isUnclear = link.isMenu || link.isQueried || (extension ? INDEX_FILE.test(name) : !link.isSized);
    if (link.looksLikeFolder || isUnclear || this.hidesFolders) return 'ask';
    if (this.#marksFolders && (link.isSized || SHORT_EXTENSION.test(link.path))) return 'file';
    const asked = this.#samples.get(extension) ?? 0;
    const isSampled = asked === (extension ? 1 : SAMPLES) || (link.isSized && SHORT_EXTENSION.test(link.path));
    if (isSampled) return this.#marksFolders ? 'file' : 'wait';
    this.#samples.set(extension, asked + 1);
    return 'ask';
  }

  /** For a link whose answer has not shown what it is. */
  isLikelyFile({ path, isSized, isMenu, looksLikeFolder }: Link): boolean {
    if (looksLikeFolder || isMenu) return false;
    return extensionOf(nameIn(path)) !== undefined || isSized || (this.#marksFolders && !this.hidesFolders);
  }
}
