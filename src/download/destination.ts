import assert from 'node:assert/strict';
import { basename, join, relative } from 'node:path';
import { suggestedNames } from '../http/file-name.js';
import { parseHttpDate } from '../http/retry-after.js';
import { parseChecksum } from '../integrity/checksum.js';
import type { ChecksumFile } from '../integrity/checksum-file.js';
import type { DownloadResult } from '../results.js';
import type { FileInfo } from '../storage/disk.js';
import { numbered, safeName, workPaths } from '../storage/names.js';
import { PartialFile } from '../storage/partial-file.js';
import { assertReplaceable, compareExisting, compareHash, existsError, type Likeness, lookAt } from './existing.js';
import { lookUpChecksum } from './expectation.js';
import type { Proof } from './fill.js';
import type { Job } from './job.js';
import type { Opening } from './open.js';
import type { Target } from './target.js';

export const DEFAULT_NAME = 'download';

/** A result, less what the engine adds to all of them. */
export type Saved = Omit<DownloadResult, 'url' | 'seconds' | 'verified'>;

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
  readonly #partials: PartialFile[] = [];
  #reservedFor: string | undefined;
  #existing: FileInfo | undefined;

  constructor(job: Job, target: Target, checksums: ChecksumFile | undefined) {
    this.#job = job;
    this.#target = target;
    this.#checksums = checksums;
  }

  get partial(): PartialFile {
    const partial = this.#partials.at(-1);
    assert(partial, 'nothing is reserved');
    return partial;
  }

  /** Whether there is something on disk that may make the first response's bytes needless. */
  get mayHaveBytes(): boolean {
    const { ifExists } = this.#job.settings;
    return this.#partials.length > 0
      ? this.partial.foundSize > 0
      : this.#existing !== undefined && ifExists !== 'overwrite';
  }

  /** Does what can be done without the server. Returns the existing file if that is to be kept. */
  async prepare(guessedName: string | undefined): Promise<Saved | undefined> {
    const { kind, path } = this.#target;
    this.#lookUpChecksum(kind === 'file' ? path : undefined, undefined);
    if (kind === 'file') return this.#consider(path, undefined);
    if (guessedName === undefined) return undefined;
    const { disk } = this.#job.runtime;
    const guess = join(path, guessedName);
    this.#existing = (await lookAt(disk, guess)) ?? (await lookAt(disk, workPaths(guess).partial));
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
    return path === this.#reservedFor ? undefined : this.#consider(path, opening);
  }

  /** Syncs the partial and renames it. A file that has appeared meanwhile is treated like one that was there before. */
  async publish(proof: Proof, resumedBytes: number): Promise<Saved> {
    const { settings, report, runtime, assignment } = this.#job;
    const { partial } = this;
    const { checksum, verifiedBy, version } = proof;
    const { size, etag } = version;
    const modified = parseHttpDate(version.modified) ?? Date.now();
    const replace = settings.ifExists === 'overwrite' || settings.ifExists === 'update';
    const isReplacement = this.#existing !== undefined;
    report.phase('saving');
    await assignment?.onFetched({
      path: partial.destination,
      size,
      checksum,
      verifiedBy,
      modified,
      etag,
      isReplacement,
    });
    await partial.seal(
      new Date(modified),
      this.#existing?.kind === 'file' && replace ? this.#existing.mode : undefined,
    );
    this.#job.throwIfFailed();

    let path = partial.destination;
    while (!(await partial.publish(path, replace))) {
      const existing = await lookAt(runtime.disk, path);
      if (settings.ifExists === 'rename') path = await this.#freeName(this.#reservedFor ?? path);
      else if (existing) return this.#yieldTo(existing, path, proof);
    }
    return { path, size, checksum, verifiedBy, status: 'downloaded', resumedBytes };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const partial of this.#partials) this.#job.keptBytes = await partial.close();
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
    const path = ifExists === 'rename' ? await this.#freeName(wanted) : wanted;
    const existing = await lookAt(runtime.disk, path);
    this.#existing = existing;
    report.path = path;
    if (existing) {
      assertReplaceable(path, existing, false);
      const likeness = await this.#judge(path, existing, opening);
      if (likeness.verdict === 'same') return this.#keep(path, existing, likeness);
      if (likeness.verdict === 'unknown' && !opening) return undefined;
      if (likeness.verdict === 'different' && ifExists === 'verify') throw existsError(path, likeness.why);
      assertReplaceable(path, existing, ifExists !== 'verify');
    }
    const onError = (error: unknown): void => this.#job.fail(error);
    const partial = await PartialFile.tryReserve(runtime, path, { sync, preallocate, onError });
    if (!partial) throw new Busy(path);
    this.#partials.push(partial);
    this.#reservedFor = wanted;
    return undefined;
  }

  async #judge(path: string, existing: FileInfo, opening: Opening | undefined): Promise<Likeness> {
    const { assignment, settings } = this.#job;
    const recognised = await assignment?.recognise(path, existing);
    if (recognised) return recognised;
    if (settings.ifExists === 'skip') return { verdict: 'same' };
    if (settings.ifExists === 'overwrite') return { verdict: 'different', why: 'it is to be replaced' };
    return compareExisting(this.#job, path, existing, opening);
  }

  async #yieldTo(existing: FileInfo, path: string, { checksum, verifiedBy, version }: Proof): Promise<Saved> {
    assertReplaceable(path, existing, false);
    let likeness: Likeness = { verdict: 'same' };
    if (this.#job.settings.ifExists === 'verify') {
      const ours = checksum === undefined ? undefined : parseChecksum(checksum);
      const isSame =
        ours && existing.size === version.size && (await compareHash(this.#job, path, ours)).verdict === 'same';
      if (!isSame) throw existsError(path, 'it cannot be shown to be the file that was just downloaded');
      likeness = { verdict: 'same', checksum, verifiedBy };
    }
    await this.#partials.pop()?.close('drop');
    return this.#keep(path, existing, likeness);
  }

  async #keep(
    path: string,
    { size }: FileInfo,
    { checksum, verifiedBy }: Likeness & { verdict: 'same' },
  ): Promise<Saved> {
    // A process that was killed just after its rename leaves the sidecar behind.
    const { disk } = this.#job.runtime;
    const { partial, sidecar } = workPaths(path);
    if ((await lookAt(disk, sidecar)) && !(await lookAt(disk, partial))) await disk.remove(sidecar).catch(() => {});
    return { path, size, checksum, verifiedBy, status: 'kept', resumedBytes: 0 };
  }

  async #freeName(wanted: string): Promise<string> {
    let path = wanted;
    for (let number = 1; await lookAt(this.#job.runtime.disk, path); number++) path = numbered(wanted, number);
    return path;
  }
}
