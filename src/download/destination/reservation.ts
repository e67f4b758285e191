import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import type { DownloadResult } from '../../api/results.js';
import { parseChecksum } from '../../integrity/checksum.js';
import { type FileInfo, isSameFile } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { workPaths } from '../../storage/names.js';
import type { Store } from '../../storage/partial/checkpoints.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { printable } from '../../text/printable.js';
import type { Cancellation } from '../cancellation.js';
import type { ContentCheck } from '../content/content-check.js';
import type { Proof } from '../proof.js';
import type { Reporter } from '../reporter.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import { type Comparison, compareExisting, type Match } from '../sameness/existing-file.js';
import type { Settings } from '../settings.js';
import { Busy, type Destination, type Target } from './destination.js';
import { assertReplaceable, existsError, freeName, lookAt } from './existing.js';
import { judgeAgainst, judgeUnasked, type Occupant } from './if-exists.js';
import { occupantAt } from './occupant.js';

/** A result, less what the engine adds to all of them. */
export type Saved = Omit<DownloadResult, 'url' | 'seconds' | 'verified'>;

interface Saving {
  store: Store;
  settings: Pick<Settings, 'ifExists' | 'continue' | 'sync' | 'preallocate'>;
  report: Pick<Reporter, 'phase' | 'savingTo' | 'kept' | 'notice'>;
  cancellation: Cancellation;
  requester: Requester;
}

interface Answered {
  opening: Opening;
  check: ContentCheck;
}

interface Lock {
  partial: PartialFile;
  /** The path that was asked for, which the partial's differs from if `ifExists` is `rename`. */
  wanted: string;
  /** What had the name when it was locked. */
  existing: FileInfo | undefined;
  /** If that is the start of this file, from another program: how much of it can be taken over. */
  usableBytes: number | undefined;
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

  /** How many bytes from the start of the file that has the name can be taken over. */
  get usableBytes(): number {
    return this.#lock.usableBytes ?? 0;
  }

  /** How many bytes of the file an earlier download may have left. `Infinity` if there is no telling yet. */
  get foundBytes(): number {
    if (this.#locks.length > 0) return this.partial.foundSize;
    return this.#isNameInUse ? Infinity : 0;
  }

  /** Does what can be done without the server. Returns the existing file if that is to be kept. */
  prepare(): Promise<Saved | undefined> {
    const guess = this.#destination.guess();
    return guess.isReserved ? this.#reserve(guess, undefined) : this.#lookAround(guess);
  }

  /** Whether the target is locked. */
  holds({ path }: Target): boolean {
    return path === this.#locks.at(-1)?.wanted;
  }

  /** Returns the existing file if that is to be kept, or else has the target locked. */
  settle(target: Target, answer: Answered): Promise<Saved | undefined> {
    return this.#reserve(target, answer);
  }

  /** Syncs the partial and renames it. A file that has appeared meanwhile is treated like one that was there before. */
  async publish(proof: Proof, resumedBytes: number): Promise<Saved> {
    const { store, settings, report, cancellation } = this.#saving;
    const { partial, wanted, existing: earlier, usableBytes } = this.#lock;
    const { checksum, verifiedBy, version, modified = Date.now() } = proof;
    const { size, etag } = version;
    const mayReplace = settings.ifExists === 'overwrite' || settings.ifExists === 'update';
    const inheritsMode = earlier?.kind === 'file' && (mayReplace || usableBytes !== undefined);
    let path = partial.destination;

    report.phase('saving');
    const isReplacement = earlier !== undefined;
    await this.#destination.onFetched?.({ path, size, checksum, verifiedBy, modified, etag, isReplacement });
    await partial.seal({ modified: new Date(modified), mode: inheritsMode ? earlier.mode : undefined });
    cancellation.signal.throwIfAborted();

    for (let replace = false; !(await partial.publish(path, replace, cancellation.signal)); ) {
      const existing = await lookAt(store.disk, path);
      if (!existing) continue;
      if (settings.ifExists === 'rename') {
        path = await freeName(store.disk, wanted);
        continue;
      }
      assertReplaceable(path, existing, mayReplace);
      const isCarriedOn = usableBytes !== undefined && isSameFile(existing, earlier);
      if (!mayReplace && !isCarriedOn) return this.#keepInstead(path, existing, proof);
      replace = true;
    }
    return { path, size, checksum, verifiedBy, status: 'downloaded', resumedBytes };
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

  async #reserve(target: Target, answer: Answered | undefined): Promise<Saved | undefined> {
    const { store, settings, report, cancellation } = this.#saving;
    const { ifExists, sync, preallocate } = settings;
    const path = ifExists === 'rename' ? await freeName(store.disk, target.path) : target.path;
    const existing = await lookAt(store.disk, path);
    this.#isNameInUse = existing !== undefined;
    report.savingTo(path);
    let usableBytes: number | undefined;
    if (existing) {
      assertReplaceable(path, existing, false);
      const comparison = await this.#compare({ ...target, path }, existing, answer);
      if (comparison.verdict === 'same') return this.#keep(path, existing, comparison);
      if (comparison.verdict === 'compare-bytes' && !answer) return undefined;
      if (comparison.verdict === 'changed' && ifExists === 'verify') throw existsError(path, comparison.why);
      if (comparison.verdict === 'unfinished') usableBytes = comparison.usableBytes;
      assertReplaceable(path, existing, ifExists !== 'verify' || usableBytes !== undefined);
    }
    const onError = (error: unknown): void => cancellation.fail(error);
    const partial = await PartialFile.tryReserve(store, path, { sync, preallocate, onError });
    if (!partial) throw new Busy(path);
    this.#locks.push({ partial, wanted: target.path, existing, usableBytes });

    // The last writer may have published between our look and our lock.
    const now = await lookAt(store.disk, path);
    if (!now || isSameFile(now, existing)) return undefined;
    await this.#locks.pop()?.partial.close();
    return this.#reserve(target, answer);
  }

  async #compare({ path, checksum }: Target, existing: FileInfo, answer: Answered | undefined): Promise<Comparison> {
    const { settings, requester } = this.#saving;
    const { size = Infinity, etag } = this.#destination;
    const recognised = await this.#destination.recognise?.(path, existing);
    if (recognised) return recognised;
    const occupant = { ...this.#occupant(path, existing), etag };
    if (!answer) return judgeUnasked(occupant, settings, size, checksum);
    return judgeAgainst(occupant, settings, answer.opening, answer.check, requester);
  }

  #occupant(path: string, existing: FileInfo): Occupant {
    const { store, report, cancellation } = this.#saving;
    return occupantAt(store.disk, path, existing, cancellation.signal, () => report.phase('checking'));
  }

  /** Settles for the file that is there, and does what a process that was killed just after its rename left undone. */
  async #keep(path: string, { size }: FileInfo, { checksum, verifiedBy }: Omit<Match, 'verdict'>): Promise<Saved> {
    const { store, settings, report } = this.#saving;
    if (settings.ifExists === 'skip' && this.#destination.hasChecksums && verifiedBy === undefined)
      report.notice('warning', `${printable(path)} was skipped unseen, so no checksum was checked.`);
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
      const { verdict } = await compareExisting(this.#occupant(path, existing), { size: proof.version.size }, ours);
      if (verdict !== 'same') throw existsError(path, 'it cannot be shown to be the file that was just downloaded');
    }
    const kept = await this.#keep(path, existing, isSkipped ? {} : proof);
    await this.#locks.pop()?.partial.close('drop');
    return kept;
  }
}
