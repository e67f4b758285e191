import type { Served, Version } from '../../http/judge.js';
import { type Relation, relate } from '../requests/versions.js';

/** After so many comparisons, more of them are unlikely to teach anything new. */
const MOST_DOUBTS = 8;

/** The validators that one source is known by: those of its first answer, and those that samples have cleared since. */
export class Validators {
  /** What the source said of the file when it was found to have it. */
  version: Version | undefined;
  /** How often a response has made a comparison necessary. */
  doubts = 0;
  readonly #cleared: Version[] = [];

  get hasDoubtedEnough(): boolean {
    return this.doubts >= MOST_DOUBTS;
  }

  relationOf(served: Served, hasChecksum: boolean): Relation {
    const relation = relate(this.version ?? served.version, served, hasChecksum);
    if (relation !== 'doubtful') return relation;
    const { etag, modified, type } = served.version;
    // Validators that keep differing while the samples keep matching are noise.
    const covers = (cleared: Version): boolean =>
      cleared.type === type && (this.hasDoubtedEnough || (cleared.etag === etag && cleared.modified === modified));
    return this.#cleared.some(covers) ? 'same' : 'doubtful';
  }

  /** A sample that came with these validators was right. */
  clear(served: Served): void {
    this.version ??= served.version;
    if (this.relationOf(served, true) === 'doubtful') this.#cleared.push(served.version);
  }
}
