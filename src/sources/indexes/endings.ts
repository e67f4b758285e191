import { hasEnd, stopsShort } from './evidence.js';
import type { Page } from './page.js';

/** Finds the pages that were cut. HTML needs no end tags, so a page that lacks them counts where the others have them. */
export class Endings {
  readonly #broken: string[] = [];
  readonly #open: string[] = [];
  #hasClosedPage = false;
  #pages = 0;
  #stopsShort = false;

  /** By the pages so far. */
  looksCut(page: Page): boolean {
    return page.look.outline.isBroken || (this.#hasClosedPage && !hasEnd(page));
  }

  note(folder: string, page: Page): void {
    const { outline } = page.look;
    this.#pages++;
    this.#hasClosedPage ||= outline.isClosed;
    if (outline.isBroken) this.#broken.push(folder);
    else if (!hasEnd(page)) this.#open.push(folder);
    this.#stopsShort = stopsShort(page.look);
  }

  /** The folders whose pages were cut, once all have been read. */
  cut(): string[] {
    const isOpenCut = this.#hasClosedPage || (this.#pages === 1 && this.#stopsShort);
    return this.#broken.concat(isOpenCut ? this.#open : []);
  }
}
