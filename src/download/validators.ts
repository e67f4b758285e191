import type { Served, Version } from '../http/judge.js';
import { isRetyped, type Relation, relate } from './versions.js';

/** After so many doubts the validators are taken for noise, if samples have cleared some, or else for a change. */
const MOST_DOUBTS = 8;

/** The validators that one source is known by: those of its first answer, and those that samples have cleared since. */
export class Validators {
  /** What the source said of the file when it was found to have it. */
  version: Version | undefined;
  /** How often a response has made a comparison necessary. */
  doubts = 0;
  readonly #cleared = new Set<string>();

  relationOf(served: Served, hasChecksum: boolean): Relation {
    const known = this.version ?? served.version;
    const relation = relate(known, served, hasChecksum);
    if (relation !== 'doubtful') return relation;
    if (this.#cleared.has(keyOf(served.version))) return 'same';
    if (this.doubts < MOST_DOUBTS) return 'doubtful';
    if (isRetyped(known, served.version)) return 'alien';
    return this.#cleared.size > 0 ? 'same' : 'changed';
  }

  /** A sample that came with these validators was right. */
  clear(served: Served): void {
    this.version ??= served.version;
    if (relate(this.version, served, true) === 'doubtful') this.#cleared.add(keyOf(served.version));
  }
}

function keyOf({ etag, modified, type }: Version): string {
  return `${type} ${etag ?? modified}`;
}
