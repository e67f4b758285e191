import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import { parseHttpDate } from '../../http/retry-after.js';
import { type Algorithm, parseChecksum } from '../../integrity/checksum.js';
import type { DownloadResult } from '../../results.js';
import { type FileInfo, isSameFile } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { workPaths } from '../../storage/names.js';
import type { Store } from '../../storage/partial/checkpoints.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import type { Cancellation } from '../cancellation.js';
import type { Proof } from '../fill.js';
import { hashFile } from '../hash-file.js';
import type { Reporter } from '../reporter.js';
import type { Opening } from '../requests/opener.js';
import { type Comparison, compareExisting, type ExistingFile, type Match } from '../sameness/existing-file.js';
import type { Settings } from '../settings.js';
import { Busy, type Destination, type Target } from './destination.js';
import { assertReplaceable, existsError, freeName, lookAt } from './existing.js';

/** A result, less what the engine adds to all of them. */
export type Saved = Omit<DownloadResult, 'url' | 'seconds' | 'verified'>;

interface Saving {
  store: Store;
  settings: Pick<Settings, 'ifExists' | 'sync' | 'preallocate'>;
  report: Pick<Reporter, 'phase' | 'savingTo' | 'kept'>;
  cancellation: Cancellation;
}

interface Lock {
  partial: PartialFile;
  /** The path that was asked for, which the partial's differs from if `ifExists` is `rename`. */
  wanted: string;
  /** What had the name when it was locked. */
  existing: FileInfo | undefined;
}

/** A download's hold on its real name: dealing with what is there, locking it, and taking it at the end. */
export class Reservation {
  readonly #destination: Destination;
  readonly #saving: Saving;
  /** The last is the one in use. One before it was a guess at the name, and stays locked to stand for the entry. */
  readonly #locks: Lock[] = [];
  #isNameInUse = false;

  constructor(destination: Destination, saving: Saving) {
    this.#destination = destination;
    this.#saving = saving;
  }

  get partial(): PartialFile {
    return this.#lock.partial;
  }

  /** Whether there is something on disk that may make the first response's bytes needless. */
  get mayHaveBytes(): boolean {
    return this.#locks.length > 0 ? this.partial.foundSize > 0 : this.#isNameInUse;
  }

  /** Does what can be done without the server. Returns the existing file if that is to be kept. */
  async prepare(): Promise<Saved | undefined> {
    const guess = this.#destination.guess();
    if (guess.isReserved) return this.#reserve(guess, undefined);
    const { store, settings } = this.#saving;
    const paths = [workPaths(guess.path).partial, ...(settings.ifExists === 'overwrite' ? [] : [guess.path])];
    this.#isNameInUse = (await Promise.all(paths.map((path) => lookAt(store.disk, path)))).some(Boolean);
    return undefined;
  }

  /** Returns the existing file if that is to be kept, or else has the target locked. */
  async settle(target: Target, opening: Opening): Promise<Saved | undefined> {
    return target.path === this.#locks.at(-1)?.wanted ? undefined : this.#reserve(target, opening);
  }

  /** Syncs the partial and renames it. A file that has appeared meanwhile is treated like one that was there before. */
  async publish(proof: Proof, resumedBytes: number): Promise<Saved> {
    const { store, settings, cancellation } = this.#saving;
    const { partial, wanted } = this.#lock;
    const { checksum, verifiedBy, version } = proof;
    const mayReplace = settings.ifExists === 'overwrite' || settings.ifExists === 'update';
    await this.#seal(proof, mayReplace);

    let path = partial.destination;
    for (let replace = false; !(await partial.publish(path, replace, cancellation.signal)); ) {
      const existing = await lookAt(store.disk, path);
      if (!existing) continue;
      if (settings.ifExists === 'rename') {
        path = await freeName(store.disk, wanted);
        continue;
      }
      assertReplaceable(path, existing, mayReplace);
      if (!mayReplace) return this.#keepInstead(path, existing, proof);
      replace = true;
    }
    return { path, size: version.size, checksum, verifiedBy, status: 'downloaded', resumedBytes };
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const { partial } of this.#locks) this.#saving.report.kept(await partial.close());
  }

  get #lock(): Lock {
    const lock = this.#locks.at(-1);
    assert(lock, 'nothing is reserved');
    return lock;
  }

  async #reserve(target: Target, opening: Opening | undefined): Promise<Saved | undefined> {
    const { store, settings, report, cancellation } = this.#saving;
    const { ifExists, sync, preallocate } = settings;
    const path = ifExists === 'rename' ? await freeName(store.disk, target.path) : target.path;
    const existing = await lookAt(store.disk, path);
    this.#isNameInUse = existing !== undefined;
    report.savingTo(path);
    if (existing) {
      assertReplaceable(path, existing, false);
      const comparison = await this.#compare({ ...target, path }, existing, opening);
      if (comparison.verdict === 'same') return this.#keep(path, existing, comparison);
      if (comparison.verdict === 'compare-bytes' && !opening) return undefined;
      if (comparison.verdict === 'changed' && ifExists === 'verify') throw existsError(path, comparison.why);
      assertReplaceable(path, existing, ifExists !== 'verify');
    }
    const onError = (error: unknown): void => cancellation.fail(error);
    const partial = await PartialFile.tryReserve(store, path, { sync, preallocate, onError });
    if (!partial) throw new Busy(path);
    this.#locks.push({ partial, wanted: target.path, existing });

    // The last writer may have published between our look and our lock.
    const now = await lookAt(store.disk, path);
    if (!now || isSameFile(now, existing)) return undefined;
    await this.#locks.pop()?.partial.close();
    return this.#reserve(target, opening);
  }

  async #compare({ path, checksum }: Target, existing: FileInfo, opening: Opening | undefined): Promise<Comparison> {
    const { ifExists } = this.#saving.settings;
    const { size = Infinity, etag } = this.#destination;
    const recognised = await this.#destination.recognise?.(path, existing);
    if (recognised) return recognised;
    if (ifExists === 'skip') return { verdict: 'same' };
    if (ifExists === 'overwrite') return { verdict: 'changed', why: 'it is to be replaced' };
    const file = { ...this.#readable(path, existing), etag };
    return compareExisting(file, opening?.version ?? { size }, checksum ?? opening?.digest);
  }

  #readable(path: string, existing: FileInfo): ExistingFile {
    const { store, report, cancellation } = this.#saving;
    const hash = (algorithm: Algorithm): Promise<string> => {
      report.phase('checking');
      return hashFile(store.disk, path, algorithm, cancellation.signal);
    };
    return { ...existing, hash };
  }

  /** Settles for the file that is there, and does what a process that was killed just after its rename left undone. */
  async #keep(path: string, { size }: FileInfo, { checksum, verifiedBy }: Omit<Match, 'verdict'>): Promise<Saved> {
    const { store, settings } = this.#saving;
    // The folder may be read-only, and the file is right whatever lies beside it.
    const beside = Object.values(workPaths(path)).map((other) => store.disk.stat(other, 'no-follow').catch(() => {}));
    if ((await Promise.all(beside)).some(Boolean)) await PartialFile.tidy(store, path).catch(() => {});
    if (settings.sync) await store.syncer.syncFolder(dirname(path)).catch(failsTo('sync', dirname(path)));
    return { path, size, checksum, verifiedBy, status: 'kept', resumedBytes: 0 };
  }

  /** Throws unless the file that has the name will do in place of the one that was just downloaded. */
  async #keepInstead(path: string, existing: FileInfo, proof: Proof): Promise<Saved> {
    const isSkipped = this.#saving.settings.ifExists === 'skip';
    if (!isSkipped) {
      const ours = parseChecksum(proof.checksum ?? '');
      const { verdict } = await compareExisting(this.#readable(path, existing), { size: proof.version.size }, ours);
      if (verdict !== 'same') throw existsError(path, 'it cannot be shown to be the file that was just downloaded');
    }
    const kept = await this.#keep(path, existing, isSkipped ? {} : proof);
    await this.#locks.pop()?.partial.close('drop');
    return kept;
  }

  async #seal({ checksum, verifiedBy, version }: Proof, mayReplace: boolean): Promise<void> {
    const { partial, existing } = this.#lock;
    const { size, etag } = version;
    const modified = parseHttpDate(version.modified) ?? Date.now();
    const isReplacement = existing !== undefined;
    const path = partial.destination;
    this.#saving.report.phase('saving');
    await this.#destination.onFetched?.({ path, size, checksum, verifiedBy, modified, etag, isReplacement });
    await partial.session.seal(new Date(modified), mayReplace && existing?.kind === 'file' ? existing.mode : undefined);
    this.#saving.cancellation.signal.throwIfAborted();
  }
}
