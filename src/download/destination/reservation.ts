import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import { RangefetchError } from '../../api/errors.js';
import type { DownloadResult } from '../../api/results.js';
import { fileTime } from '../../http/last-modified.js';
import { parseChecksum } from '../../integrity/checksum.js';
import type { SavedFile } from '../../journal/record.js';
import { type FileInfo, isSameFile } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { workPaths } from '../../storage/names.js';
import type { Store } from '../../storage/partial/checkpoints.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { printable } from '../../text/printable.js';
import type { Cancellation } from '../cancellation.js';
import { type Proof, servedVersion } from '../proof.js';
import type { Reporter } from '../reporter.js';
import type { Settings } from '../settings.js';
import type { Decision, Keep } from './decide.js';
import { Busy, type Destination, type Target } from './destination.js';
import { assertReplaceable, existsError, freeName, lookAt } from './existing.js';
import { type Answered, Occupant, type Reader } from './occupant.js';
import { Survey } from './survey.js';

/** A result, less what the engine adds to all of them. */
export type Saved = Omit<DownloadResult, 'url' | 'seconds' | 'verified'>;

interface Saving {
  store: Store;
  settings: Pick<Settings, 'ifExists' | 'continue' | 'hash' | 'sync' | 'preallocate'>;
  report: Pick<Reporter, 'phase' | 'savingTo' | 'kept' | 'notice'>;
  cancellation: Cancellation;
}

interface Lock {
  partial: PartialFile;
  /** The path that was asked for, which the partial's differs from if `ifExists` is `rename`. */
  wanted: string;
  /** What had the name when it was locked. */
  existing: FileInfo | undefined;
  /** Set if that is to go. Otherwise it is to be compared with the download. */
  replaces: Extract<Decision, { action: 'replace' }> | undefined;
}

/** A download's hold on its real name: dealing with what is there, locking it, and taking it at the end. */
export class Reservation {
  readonly #destination: Destination;
  readonly #saving: Saving;
  readonly #reader: Reader;
  readonly #survey: Survey;
  /** The last is the one in use. One before it was a guess at the name, and stays locked to stand for the entry. */
  readonly #locks: Lock[] = [];
  #isNameInUse = false;

  constructor(destination: Destination, saving: Saving) {
    this.#destination = destination;
    const { store, settings, report, cancellation } = saving;
    this.#saving = saving;
    this.#reader = { disk: store.disk, signal: cancellation.signal, onHash: () => report.phase('checking') };
    this.#survey = new Survey(destination, settings, this.#reader);
  }

  get partial(): PartialFile {
    return this.#lock.partial;
  }

  /** How many bytes from the start of the file that has the name can be taken over. */
  get usableBytes(): number {
    return this.#lock.replaces?.usableBytes ?? 0;
  }

  /** How many bytes of the file an earlier download may have left. `Infinity` if there is no telling yet. */
  get foundBytes(): number {
    if (this.#locks.length > 0) return this.partial.foundSize;
    return this.#isNameInUse ? Infinity : 0;
  }

  /** Does what can be done without the server. Returns the existing file if that is to be kept. */
  prepare(): Promise<Saved | undefined> {
    const guess = this.#destination.guess();
    if (!guess.isReserved) return this.#lookAround(guess);
    return this.settle(guess, undefined).catch((error: unknown) => {
      // The server may yet choose another name.
      if (guess.isFinal || !(error instanceof RangefetchError) || error.code !== 'EXISTS') throw error;
      this.#isNameInUse = true;
      return undefined;
    });
  }

  /** Whether the target is locked. */
  holds({ path }: Target): boolean {
    return path === this.#locks.at(-1)?.wanted;
  }

  /** Syncs the partial and renames it. A file that has appeared meanwhile is treated like one that was there before. */
  publish({ size, checksum, verifiedBy, opening }: Proof, resumedBytes: number): Promise<Saved> {
    const served = servedVersion(opening, this.#destination.url);
    served.modified ??= fileTime(opening.version.modifiedNow);
    return this.publishAs({ size, checksum, verifiedBy, served }, resumedBytes);
  }

  /** The same for bytes from anywhere. */
  async publishAs(whole: Omit<SavedFile, 'modified'>, resumedBytes: number): Promise<Saved> {
    const { store, settings, report, cancellation } = this.#saving;
    const { partial, wanted, existing: earlier, replaces } = this.#lock;
    const { size, checksum, verifiedBy, served } = whole;
    const file = { size, modified: served.modified ?? Date.now(), inode: partial.inode, checksum, verifiedBy, served };
    const replacesAny = settings.ifExists === 'overwrite' || settings.ifExists === 'update';
    let path = partial.destination;

    report.phase('saving');
    this.#destination.onFetched?.();
    // Before the rename, so that no kill leaves the file under the record of another. That of a damaged one may stay.
    const isRecordedFirst = !earlier || (replaces && !replaces.isDamaged);
    if (isRecordedFirst) await this.#destination.record(path, file);
    const mode = replaces && earlier?.kind === 'file' ? earlier.mode : undefined;
    await partial.seal({ modified: new Date(file.modified), mode });
    cancellation.signal.throwIfAborted();

    for (let replace = false; !(await partial.publish(path, replace, cancellation.signal)); ) {
      const existing = await lookAt(store.disk, path);
      if (!existing) continue;
      const isEarlier = isSameFile(existing, earlier);
      replace = replacesAny || (replaces !== undefined && isEarlier);
      if (!replace && settings.ifExists === 'rename') {
        path = await freeName(store.disk, wanted);
        continue;
      }
      assertReplaceable(path, existing, replace);
      if (!replace) return this.#keepInstead(new Occupant(path, existing, this.#reader), isEarlier, file);
    }
    if (!isRecordedFirst || path !== partial.destination) await this.#destination.record(path, file);
    return { path, size, checksum, verifiedBy, status: 'downloaded', resumedBytes, commit: served.commit };
  }

  /** The download is of no more use. */
  async drop(): Promise<void> {
    await this.#locks.pop()?.partial.close('drop');
  }

  async [Symbol.asyncDispose](): Promise<void> {
    for (const { partial } of this.#locks) this.#saving.report.kept(await partial.close());
  }

  get #lock(): Lock {
    const lock = this.#locks.at(-1);
    assert(lock, 'nothing is reserved');
    return lock;
  }

  async #lookAround({ path }: Target): Promise<undefined> {
    const { store, settings } = this.#saving;
    const paths = [workPaths(path).partial, ...(settings.ifExists === 'overwrite' ? [] : [path])];
    this.#isNameInUse = (await Promise.all(paths.map((each) => lookAt(store.disk, each)))).some(Boolean);
  }

  /** Returns the existing file if that is to be kept, or else has the target locked. */
  async settle(target: Target, answered: Answered | undefined, source?: 'has the bytes'): Promise<Saved | undefined> {
    const { store, settings, report, cancellation } = this.#saving;
    const { sync, preallocate } = settings;
    report.savingTo(target.path);
    const { path, occupant, decision } = await this.#survey.of(target, answered);
    const existing = occupant?.info;
    this.#isNameInUse = existing !== undefined;
    report.savingTo(path);
    if (occupant && decision.action === 'keep') return this.#keep(occupant, decision);
    if (decision?.action === 'ask' && !answered && !source) return undefined;

    const onError = (error: unknown): void => cancellation.fail(error);
    const partial = await PartialFile.tryReserve(store, path, { sync, preallocate, onError });
    if (!partial) throw new Busy(path);
    const replaces = decision?.action === 'replace' ? decision : undefined;
    this.#locks.push({ partial, wanted: target.path, existing, replaces });

    // The last writer may have published between our look and our lock.
    const now = await lookAt(store.disk, path);
    if (!now || isSameFile(now, existing)) return undefined;
    await this.#locks.pop()?.partial.close();
    return this.settle(target, answered, source);
  }

  /** Settles for the file that is there, and does what a process that was killed just after its rename left undone. */
  async #keep(occupant: Occupant, { by, checksum: known, verifiedBy, served }: Keep): Promise<Saved> {
    const { store, settings, report } = this.#saving;
    const { hasChecksums, recordsHash } = this.#destination;
    const { path } = occupant;
    const { size, modified, inode } = occupant.info;
    const isHashed = recordsHash && settings.hash && by !== 'nothing';
    const checksum = known ?? (isHashed ? `sha256:${await occupant.hash('sha256')}` : undefined);
    if (by !== 'nothing') await this.#destination.record(path, { size, modified, inode, checksum, verifiedBy, served });
    else if (hasChecksums)
      report.notice('warning', `${printable(path)} was skipped unseen, so no checksum was checked.`);
    // The folder may be read-only, and the file is right whatever lies beside it.
    const beside = Object.values(workPaths(path)).map((other) => store.disk.stat(other, 'no-follow').catch(() => {}));
    if ((await Promise.all(beside)).some(Boolean)) await PartialFile.tidy(store, path).catch(() => {});
    if (settings.sync) await store.syncer.syncFolder(dirname(path)).catch(failsTo('sync', dirname(path)));
    return keptResult(path, size, { by, checksum, verifiedBy, served });
  }

  /** Throws unless the file that has the name will do in place of the one that was just downloaded. */
  async #keepInstead(occupant: Occupant, isEarlier: boolean, ours: SavedFile): Promise<Saved> {
    const ifExists = isEarlier ? 'verify' : this.#saving.settings.ifExists;
    const wanted = { size: ours.size, checksum: parseChecksum(ours.checksum ?? '') };
    const decision = await occupant.judge({ ifExists, wanted });
    if (decision.action !== 'keep')
      throw existsError(occupant.path, { why: 'it cannot be shown to be the file that was just downloaded' });
    const kept = await this.#keep(occupant, decision.by === 'nothing' ? decision : { ...decision, ...ours });
    await this.drop();
    return kept;
  }
}

export function keptResult(
  path: string,
  size: number,
  { by, checksum, verifiedBy, served }: Pick<Keep, 'by'> & Partial<Keep>,
): Saved {
  const unasked = by !== 'evidence' || undefined;
  return { path, size, checksum, verifiedBy, status: 'kept', resumedBytes: 0, unasked, commit: served?.commit };
}
