import type { IfExists } from '../../api/options.js';
import type { Signal } from '../../async/abort.js';
import type { Checksum } from '../../integrity/checksum.js';
import type { ServedVersion } from '../../journal/record.js';
import type { Disk } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { quoted } from '../../unpack/errors.js';
import { compareWithManifest, findForeign } from '../../unpack/folder/inspect.js';
import type { Manifest, Summary } from '../../unpack/folder/manifest.js';
import { Staging } from '../../unpack/folder/staging.js';
import { type Decision, decide, type Facts, type Keep } from '../destination/decide.js';
import type { Obstacle } from '../destination/existing.js';
import type { Extraction } from './extraction.js';

/** What is known of the archive that is wanted now, or of one of its parts. */
export interface WantedArchive {
  /** Stands for its URL. */
  id: string;
  size?: number;
  etag?: string;
  checksum?: Checksum;
  answer?: { size: number; served: ServedVersion; digest?: Checksum };
}

export interface Judging {
  disk: Disk;
  signal: Signal | undefined;
  ifExists: IfExists;
  extraction: Extraction;
  /** Whether a manifest is enough, without a word from the server. */
  isTrusted: boolean;
  /** Whose a folder from another URL is. In a batch, it is another entry's. */
  stranger: 'other' | 'perhaps';
  /** Whether `verify` has found it damaged. */
  isDamaged: boolean;
}

/** `ask`: the server must say, and if it has, the members must be compared. */
export type Verdict =
  | { action: 'build' | 'replace' | 'rename' }
  | { action: 'ask'; for: 'server' | 'members' }
  | { action: 'keep'; keeps: Keep[]; summary: Summary | undefined }
  | ({ action: 'refuse' } & Obstacle);

/** What has the name of an archive's folder. A folder that is as it was unpacked stands for its archive in `decide`. */
export class FolderOccupant {
  readonly #path: string;
  readonly #judging: Judging;
  readonly #isFolder: boolean;
  readonly #manifest: Manifest | undefined;
  /** Why it is not what the same options would unpack from the same archive. */
  #flaw: { why: string; isLoss: boolean } | undefined;

  private constructor(path: string, judging: Judging, isFolder: boolean, manifest: Manifest | undefined) {
    this.#path = path;
    this.#judging = judging;
    this.#isFolder = isFolder;
    this.#manifest = manifest;
  }

  /** Undefined if the name is free. */
  static async at(path: string, judging: Judging): Promise<FolderOccupant | undefined> {
    const info = await judging.disk.stat(path, 'no-follow').catch(failsTo('save to', path));
    if (!info) return undefined;
    const manifest = await Staging.manifestOf(judging.disk, path);
    const occupant = new FolderOccupant(path, judging, info.kind === 'folder', manifest);
    if (manifest) occupant.#flaw = await occupant.#findFlaw(manifest);
    return occupant;
  }

  get isOurs(): boolean {
    return this.#manifest !== undefined;
  }

  /** `makesFolder`: the archive is known to give a folder, which takes the place of no file but one of ours. */
  async judge(wanted: WantedArchive[], makesFolder: boolean): Promise<Verdict> {
    const { disk } = this.#judging;
    const verdict = this.#decide(wanted);
    if (!this.#isFolder) {
      const isUsersFile = verdict.action === 'replace' && makesFolder && !this.#manifest;
      return isUsersFile ? { action: 'refuse', why: 'it is no folder', isUsers: true } : verdict;
    }
    const isUnproven = verdict.action !== 'keep' || !verdict.summary;
    if (isUnproven && (await findForeign(disk, this.#path, [])) === undefined) return { action: 'replace' };
    if (verdict.action !== 'replace') return verdict;
    const foreign = await findForeign(disk, this.#path, this.#manifest?.items ?? []);
    if (foreign === undefined) return verdict;
    return { action: 'refuse', why: `it holds ${quoted(foreign)}, which rangefetch did not put there`, isUsers: true };
  }

  #decide(wanted: WantedArchive[]): Verdict {
    const { ifExists, isDamaged } = this.#judging;
    const summary = this.#manifest?.summary;
    if (!summary) return this.#unproven('rangefetch did not unpack it', this.#isFolder);
    const { archives } = summary;
    if (archives.length !== wanted.length) return this.#unproven('it came from another number of parts');
    const isOwn = wanted.every(({ id }, at) => id === archives[at]?.id);
    // What is only missing is fetched again, as a missing file is.
    if (isOwn && (isDamaged || (this.#flaw?.isLoss && ifExists === 'verify'))) return { action: 'replace' };
    if (this.#flaw) return this.#unproven(this.#flaw.why);

    const decisions = wanted.map((each, at) => this.#decideOne(each, archives[at] as Summary['archives'][number]));
    const keeps = decisions.filter((decision) => decision.action === 'keep');
    const [first] = ['refuse', 'replace', 'rename', 'ask'].flatMap((action) =>
      decisions.filter((decision) => decision.action === action),
    );
    if (!first || first.action === 'keep') return { action: 'keep', keeps, summary };
    if (first.action === 'refuse') return { action: 'refuse', why: 'it came from another archive or version' };
    if (first.action !== 'ask') return { action: first.action };
    if (first.for === 'server') return { action: 'ask', for: 'server' };
    return ifExists === 'verify' ? { action: 'ask', for: 'members' } : this.#unproven('it is from another archive');
  }

  /** The archive is gone, so its bytes can be neither sampled nor hashed anew. */
  #decideOne({ id, answer, ...wanted }: WantedArchive, saved: Summary['archives'][number]): Decision {
    const { ifExists, isTrusted, stranger } = this.#judging;
    const facts: Facts = {
      ifExists,
      wanted,
      file: { kind: 'file', size: saved.size, modified: saved.modified },
      recorded: { saved, owner: id === saved.id ? 'this' : stranger, isTrusted },
      answer: answer && { ...answer, head: 'starts-alike' },
      samples: 'starts-alike',
    };
    const decision = decide(facts);
    // Some members of a ZIP have no hash of the whole, and only its version can speak for them.
    const lacksHash = decision.action === 'ask' && decision.for === 'hash' && this.#manifest?.summary.crcOnly;
    if (!lacksHash || wanted.checksum) return decision;
    return decide({ ...facts, answer: facts.answer && { ...facts.answer, digest: undefined } });
  }

  #unproven(why: string, isUsers = false): Verdict {
    const { ifExists } = this.#judging;
    if (ifExists === 'verify') return { action: 'refuse', why, isUsers };
    if (ifExists === 'skip') return { action: 'keep', keeps: [], summary: undefined };
    return { action: ifExists === 'rename' ? 'rename' : 'replace' };
  }

  async #findFlaw({ summary, items }: Manifest): Promise<{ why: string; isLoss: boolean } | undefined> {
    const { stripComponents, members } = this.#judging.extraction;
    if (summary.stripComponents !== stripComponents || summary.members.join('\0') !== members.join('\0'))
      return { why: 'it was unpacked with other --members or --strip-components', isLoss: false };
    const { changed, missing } = await compareWithManifest(this.#path, items, this.#judging);
    if (changed !== undefined)
      return { why: `${changed ? `its ${quoted(changed)}` : 'it'} has changed`, isLoss: false };
    return missing === undefined ? undefined : { why: `its ${quoted(missing)} is missing`, isLoss: true };
  }
}
