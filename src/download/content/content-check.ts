import type { Checksum } from '../../integrity/checksum.js';
import { hashBytes } from '../../integrity/hasher.js';
import type { Opening, Terms } from '../requests/opener.js';
import { compareVersions, type Evidence } from '../sameness/compare.js';
import { type Impostor, impostorError, sentBy } from './impostor.js';
import { indexHint } from './index-hint.js';
import { breaksPromise } from './promises.js';
import { type Content, contentOf, decoded } from './sniff.js';

/** What the user has asked for. */
export interface Wanted extends Terms {
  /** The name that the file is to have. */
  name: string;
  checksum: Checksum | undefined;
  anyContent: boolean;
  requireChecksum?: boolean;
  /** Told if the file is the index of a folder. */
  onIndex?: (hint: string) => void;
}

/** Looks at what a server sends, for a login page or a note that would otherwise be taken for the file. */
export class ContentCheck {
  readonly wanted: Wanted;
  #content: Content | undefined;
  #suspicion: Impostor | undefined;
  #hasNotedIndex = false;

  constructor(wanted: Wanted) {
    this.wanted = wanted;
  }

  /** What the held file is, if its first piece is known. */
  get content(): Content | undefined {
    return this.#content;
  }

  /** What to report if the checksum turns out wrong. */
  get suspicion(): Impostor | undefined {
    return this.#suspicion;
  }

  /** Notes the start of what an earlier run has left. */
  recall(bytes: Buffer, encoding: string | undefined): void {
    this.#content = contentOf(bytes, encoding);
  }

  /** Throws if the first piece is not what the name promises, unless a checksum will have the last word. */
  inspect(bytes: Buffer, opening: Opening): void {
    const { name, checksum, anyContent } = this.wanted;
    this.#content = contentOf(bytes, opening.version.encoding);
    if (this.#content === 'page') this.#noteIndex(bytes, opening);
    const isImpostor = !anyContent && breaksPromise(name, this.#content, bytes);
    this.#suspicion = isImpostor ? impostorError(bytes, opening, { name, canOverrule: !checksum }) : undefined;
    if (this.#suspicion && !checksum) throw sentBy(opening.resource, this.#suspicion);
  }

  /**
   * For when `held` may be given up: throws if the opening is a refusal rather than the file's next version. Returns
   * the evidence on the opening. `safe` tells the user what is kept.
   */
  async challenge(held: Evidence, opening: Opening, safe: string): Promise<Evidence> {
    const { name, checksum, anyContent } = this.wanted;
    const { resource, served, version } = opening;
    const { bytes, isWhole } = await opening.peek();
    const size = isWhole && !served.isRange ? bytes.length : version.size;
    const offered = { ...version, size, content: contentOf(bytes, version.encoding), isWholeBody: !served.isRange };
    const { verdict, by } = compareVersions(held, offered);
    if (verdict !== 'not-the-file' || by !== 'type' || anyContent) return offered;
    if (checksum && hashBytes(checksum.algorithm, bytes) === checksum.hex) return offered;
    throw sentBy(resource, impostorError(bytes, opening, { name, safe, transient: true, canOverrule: true }));
  }

  #noteIndex(bytes: Buffer, { resource, response, version }: Opening): void {
    const hint = indexHint(decoded(bytes, version.encoding), response.url, resource.url);
    if (hint && !this.#hasNotedIndex) this.wanted.onIndex?.(hint);
    this.#hasNotedIndex = true;
  }
}
