import { isSameFile } from '../../storage/disk/disk.js';
import type { Settings } from '../settings.js';
import type { Decision } from './decide.js';
import type { Destination, Target } from './destination.js';
import { assertReplaceable, existsError, freeName, lookAt } from './existing.js';
import { type Answered, Occupant, type Reader } from './occupant.js';

/** The path to save under, and what is to become of the file that is there, if there is one. */
export type Site =
  | { path: string; occupant?: undefined; decision?: undefined }
  | { path: string; occupant: Occupant; decision: Exclude<Decision, { action: 'refuse' | 'rename' }> };

/** Finds out what a download has to do about its name. It changes nothing, so a dry run uses it too. */
export class Survey {
  readonly #destination: Destination;
  readonly #settings: Pick<Settings, 'ifExists' | 'continue'>;
  readonly #reader: Reader;
  /** Kept for its hashes, since a file is looked at before the server has answered and after. */
  #last: Occupant | undefined;

  constructor(destination: Destination, settings: Pick<Settings, 'ifExists' | 'continue'>, reader: Reader) {
    this.#destination = destination;
    this.#settings = settings;
    this.#reader = reader;
  }

  /** Throws if the file that is there may be neither kept nor replaced. */
  async of({ path, checksum }: Target, answered?: Answered): Promise<Site> {
    const { ifExists, continue: carriesOn } = this.#settings;
    const { size, etag } = this.#destination;
    const info = await lookAt(this.#reader.disk, path);
    if (!info) return { path };
    if (ifExists !== 'rename') assertReplaceable(path, info, false);
    const last = this.#last;
    const isLast = last?.path === path && isSameFile(info, last.info) && info.modified === last.info.modified;
    const occupant = isLast ? last : new Occupant(path, info, this.#reader);
    this.#last = occupant;

    const recorded = await this.#destination.recordAt(path);
    const known = { ifExists, carriesOn, recorded, wanted: { size, etag, checksum } };
    const decision = await occupant.judge(known, answered);
    if (decision.action === 'rename') return { path: await freeName(this.#reader.disk, path) };
    if (decision.action === 'refuse') {
      const why = recorded?.owner === 'other' ? 'was saved for an entry that is not listed' : decision.why;
      throw existsError(path, { why });
    }
    if (decision.action === 'replace') assertReplaceable(path, info, true);
    return { path, occupant, decision };
  }
}
