import assert from 'node:assert/strict';
import { basename, join, relative } from 'node:path';
import { suggestedNames } from '../../http/file-name.js';
import type { ChecksumFile } from '../../integrity/checksum-file.js';
import { type FileInfo, isSameFile } from '../../storage/disk/disk.js';
import { safeName, workPaths } from '../../storage/names.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { lookUpChecksum } from '../expectation.js';
import type { Proof } from '../fill.js';
import type { Job } from '../job.js';
import type { Opening } from '../requests/open.js';
import { assertReplaceable, compareExisting, existsError, freeName, type Likeness, lookAt } from './existing.js';
import { keep, publish, type Reservation, type Saved } from './publish.js';
import type { Target } from './target.js';

export const DEFAULT_NAME = 'download';

/** Another writer has the destination. */
export class Busy extends Error {
  readonly path: string;

  constructor(path: string) {
    super('Another download is writing this file.');
    this.path = path;
  }
}

/** The real name of a download: choosing it, dealing with what is there, reserving it, and taking it at the end. */
export class Destination {
  readonly #job: Job;
  readonly #target: Target;
  readonly #checksums: ChecksumFile | undefined;
  /** The last is the one in use. One before it was a guess at the name, and stays locked to stand for the entry. */
  readonly #reservations: Reservation[] = [];
  #isNameInUse = false;

  constructor(job: Job, target: Target, checksums: ChecksumFile | undefined) {
    this.#job = job;
    this.#target = target;
    this.#checksums = checksums;
  }

  get partial(): PartialFile {
    return this.#reservation.partial;
  }

  /** Whether there is something on disk that may make the first response's bytes needless. */
  get mayHaveBytes(): boolean {
    return this.#reservations.length > 0 ? this.partial.foundSize > 0 : this.#isNameInUse;
  }

  /** Does what can be done without the server. Returns the existing file if that is to be kept. */
  async prepare(guessedName: string | undefined): Promise<Saved | undefined> {
    const { kind, path } = this.#target;
    this.#lookUpChecksum(kind === 'file' ? path : undefined, undefined);
    if (kind === 'file') return this.#consider(path, undefined);
    if (guessedName === undefined) return undefined;
    const { runtime, settings } = this.#job;
    const guess = join(path, guessedName);
    const paths = [workPaths(guess).partial, ...(settings.ifExists === 'overwrite' ? [] : [guess])];
    this.#isNameInUse = (await Promise.all(paths.map((other) => lookAt(runtime.disk, other)))).some(Boolean);
    return undefined;
  }

  /** Decides, now that the server has answered. Returns the existing file if that is to be kept, or else reserves. */
  async settle(opening: Opening): Promise<Saved | undefined> {
    const { kind, path: given } = this.#target;
    const { assignment, addresses } = this.#job;
    const needsName = kind === 'folder' || assignment?.pathFor !== undefined || this.#checksums !== undefined;
    const names = needsName ? suggestedNames(addresses[0].url, opening.response) : [];
    const name = names.map(safeName).find(Boolean) ?? DEFAULT_NAME;
    const path = kind === 'folder' ? join(given, name) : ((await assignment?.pathFor?.(name)) ?? given);
    this.#lookUpChecksum(path, name);
    return path === this.#reservations.at(-1)?.wanted ? undefined : this.#consider(path, opening);
  }

  async publish(proof: Proof, resumedBytes: number): Promise<Saved> {
    const saved = await publish(this.#job, this.#reservation, proof, resumedBytes);
    if (saved.status === 'kept') await this.#reservations.pop()?.partial.close('drop');
    return saved;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const { partial } of this.#reservations) this.#job.keptBytes = await partial.close();
  }

  get #reservation(): Reservation {
    const reservation = this.#reservations.at(-1);
    assert(reservation, 'nothing is reserved');
    return reservation;
  }

  #lookUpChecksum(path: string | undefined, serverName: string | undefined): void {
    if (!this.#checksums) return;
    const local = path === undefined ? '' : relative(this.#job.options.dir ?? '.', path).replaceAll('\\', '/');
    const names = this.#job.assignment ? [local] : [serverName ?? '', basename(local)];
    // Until the server has named the file, the name in the URL may be a script's.
    lookUpChecksum(this.#job, this.#checksums, names, serverName !== undefined);
  }

  async #consider(wanted: string, opening: Opening | undefined): Promise<Saved | undefined> {
    const { settings, runtime, report } = this.#job;
    const { ifExists, sync, preallocate } = settings;
    const path = ifExists === 'rename' ? await freeName(runtime.disk, wanted) : wanted;
    const existing = await lookAt(runtime.disk, path);
    this.#isNameInUse = existing !== undefined;
    report.path = path;
    if (existing) {
      assertReplaceable(path, existing, false);
      const likeness = await this.#judge(path, existing, opening);
      if (likeness.verdict === 'same') return keep(this.#job, path, existing, likeness);
      if (likeness.verdict === 'unknown' && !opening) return undefined;
      if (likeness.verdict === 'different' && ifExists === 'verify') throw existsError(path, likeness.why);
      assertReplaceable(path, existing, ifExists !== 'verify');
    }
    const onError = (error: unknown): void => this.#job.fail(error);
    const partial = await PartialFile.tryReserve(runtime, path, { sync, preallocate, onError });
    if (!partial) throw new Busy(path);
    this.#reservations.push({ partial, wanted, existing });

    // The last writer may have published between our look and our lock.
    const now = await lookAt(runtime.disk, path);
    if (!now || isSameFile(now, existing)) return undefined;
    await this.#reservations.pop()?.partial.close();
    return this.#consider(wanted, opening);
  }

  async #judge(path: string, existing: FileInfo, opening: Opening | undefined): Promise<Likeness> {
    const { assignment, settings } = this.#job;
    const recognised = await assignment?.recognise(path, existing);
    if (recognised) return recognised;
    if (settings.ifExists === 'skip') return { verdict: 'same' };
    if (settings.ifExists === 'overwrite') return { verdict: 'different', why: 'it is to be replaced' };
    return compareExisting(this.#job, path, existing, opening);
  }
}
