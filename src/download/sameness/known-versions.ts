import type { Version } from '../../http/judge.js';
import { compareVersions, type Evidence, type Judgement, withoutValidators } from './compare.js';

/** After so many comparisons, more of them are unlikely to teach anything new. */
const MOST_DOUBTS = 8;

/** The validators under which one mirror has been found to serve the bytes that are held. */
export class KnownVersions {
  #first: Version | undefined;
  readonly #later: Version[] = [];
  #doubts = 0;

  /** Whether the mirror has been found to have the file at all. */
  get isKnown(): boolean {
    return this.#first !== undefined;
  }

  get hasDoubtedEnough(): boolean {
    return this.#doubts >= MOST_DOUBTS;
  }

  /** Asks the rule with each of the known versions. `file` is what the transfer is gathering. */
  compare(file: Version, offered: Evidence, hasChecksum: boolean): Judgement {
    const against = (known: Version): Judgement => compareVersions({ ...known, size: file.size }, offered, hasChecksum);
    const judgement = against(this.#first ?? withoutValidators(file));
    if (judgement.verdict !== 'compare-bytes') return judgement;
    return this.#later.map(against).find(({ verdict }) => verdict === 'same') ?? judgement;
  }

  /** Whether samples have matched under such validators before, so that more of them now would add nothing. */
  hasMet({ etag, modified, type }: Version): boolean {
    const isAlike = (known: Version): boolean => known.etag === etag && known.modified === modified;
    if (this.#first && this.#first.type === type && isAlike(this.#first)) return true;
    // Validators that keep differing while the samples keep matching are noise.
    return this.#later.some((known) => known.type === type && (this.hasDoubtedEnough || isAlike(known)));
  }

  /** A response has made a comparison necessary. */
  doubt(): void {
    this.#doubts++;
  }

  /** Bytes that came under these validators were right. */
  add(version: Version): void {
    if (!this.#first) this.#first = version;
    else if (!this.hasMet(version)) this.#later.push(version);
  }
}
