import { homeOf, type Link } from './link.js';
import type { Look } from './page.js';

/** Links, and a page that had them. */
export interface Linked {
  links: Link[];
  from: Look;
}

/** Holds the links that lead into another folder than their page's, until it is known whether that lists them too. */
export class Strays {
  readonly #held = new Map<string, { link: Link; from: Look }>();
  /** The names that each folder has listed, as one string for each page, which takes little memory. */
  readonly #listed = new Map<string, string[]>();

  get isEmpty(): boolean {
    return this.#held.size === 0;
  }

  hold(links: Link[], from: Look): void {
    for (const link of links) {
      const known = this.#held.get(link.key)?.link;
      if (!known || (known.isMenu && !link.isMenu)) this.#held.set(link.key, { link, from });
    }
  }

  /** `links` are all in one folder. */
  noteListed(links: Link[]): void {
    if (!links[0]) return;
    const home = homeOf(links[0].key);
    const pages = this.#listed.get(home) ?? [];
    pages.push(links.map(({ key }) => key.slice(home.length)).join('\n'));
    this.#listed.set(home, pages);
  }

  /** Gives up those that no page has listed, by their folder. Folders go first and alone, as they may list the files. */
  release(): Linked[] {
    const held = [...this.#held.values()];
    const folders = held.filter(({ link }) => link.looksLikeFolder);
    const byHome = new Map<string, Linked>();
    for (const { link, from } of folders.length > 0 ? folders : held) {
      this.#held.delete(link.key);
      const home = homeOf(link.key);
      if (!byHome.get(home)?.links.push(link)) byHome.set(home, { links: [link], from });
    }
    return [...byHome].map(([home, { links, from }]) => {
      const names = new Set(this.#listed.get(home)?.flatMap((page) => page.split('\n')));
      return { links: links.filter(({ key }) => !names.has(key.slice(home.length))), from };
    });
  }
}
