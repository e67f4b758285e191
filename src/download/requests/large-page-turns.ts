import { MiB } from '../../text/units.js';

/** All pages that are being read may have this much each. */
const SMALL_PAGE = 4 * MiB;

/** One page's claim to memory. */
export interface PageRoom extends Disposable {
  /** Says how much the page has by now. While a promise is pending, it must take no more. */
  grow(size: number): Promise<void> | undefined;
}

/** Lets one page at a time grow large. The others wait, so that together they take little more than the largest. */
export class LargePageTurns {
  #last: Promise<void> = Promise.resolve();

  room(): PageRoom {
    let leave: (() => void) | undefined;
    const grow = (size: number): Promise<void> | undefined => {
      if (size <= SMALL_PAGE || leave) return undefined;
      const turn = this.#last;
      const left = new Promise<void>((resolve) => {
        leave = resolve;
      });
      this.#last = turn.then(() => left);
      return turn;
    };
    return { grow, [Symbol.dispose]: () => leave?.() };
  }
}
