import type { Page } from './page.js';

/** Finds the pages that were cut. HTML needs no end tags, so a page that lacks them counts where the others have them. */
export class Endings {
  readonly #suspects: { folder: string; isBroken: boolean }[] = [];
  #hasClosedPage = false;
  #pages = 0;
  #stopsShort = false;

  /** By the pages so far. */
  looksCut(page: Page): boolean {
    return page.look.outline.isBroken || (this.#hasClosedPage && !hasEnd(page));
  }

  note(folder: string, page: Page): void {
    const { isClosed, isBroken, stopsAmongLinks, tags } = page.look.outline;
    this.#hasClosedPage ||= isClosed;
    if (!hasEnd(page)) this.#suspects.push({ folder, isBroken });
    // A lone page has no other to be compared with.
    this.#stopsShort = ++this.#pages === 1 && stopsAmongLinks && (tags.has('html') || tags.has('body'));
  }

  /** The folders whose pages were cut, once all have been read. */
  cut(): string[] {
    const needsEnd = this.#hasClosedPage || this.#stopsShort;
    return this.#suspects.filter(({ isBroken }) => isBroken || needsEnd).map(({ folder }) => folder);
  }
}

function hasEnd({ look: { outline }, links }: Page): boolean {
  return outline.isClosed || (links.lastOwn > 0 && outline.linksInClosedLists >= links.lastOwn && !outline.isBroken);
}
