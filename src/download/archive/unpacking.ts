import assert from 'node:assert/strict';
import { dirname } from 'node:path';
import { RangefetchError } from '../../api/errors.js';
import type { Notice } from '../../api/results.js';
import type { Signal } from '../../async/abort.js';
import type { Disk } from '../../storage/disk/disk.js';
import { diskError, failsTo } from '../../storage/disk/disk-error.js';
import { numbered, workPaths } from '../../storage/names.js';
import { printable } from '../../text/printable.js';
import { compareWithManifest, findForeign } from '../../unpack/folder/inspect.js';
import type { Summary } from '../../unpack/folder/manifest.js';
import { Staging } from '../../unpack/folder/staging.js';
import type { Choice } from '../../unpack/tree/chooser.js';
import type { Totals } from '../../unpack/tree/layout.js';
import { Leftovers } from '../../unpack/tree/leftovers.js';
import { type Archive, type Unpacked, unpack } from '../../unpack/unpack.js';
import type { Keep } from '../destination/decide.js';
import { Busy, type FolderPlace } from '../destination/destination.js';
import { existsError } from '../destination/existing.js';
import { keptResult, type Saved } from '../destination/reservation.js';
import type { Settings } from '../settings.js';
import { choiceOf } from './choice.js';
import type { Extraction } from './extraction.js';
import { FolderOccupant, type Judging, type Verdict, type WantedArchive } from './judge-folder.js';

/** Failures that would come again, so that what has been built is of no use. */
const FINAL = ['BAD_ARCHIVE', 'CHECKSUM_MISMATCH', 'INVALID_INPUT', 'TOO_LARGE'];

export interface Surroundings {
  disk: Disk;
  settings: Pick<Settings, 'ifExists' | 'sync' | 'preallocate' | 'maxSize'>;
  extraction: Extraction;
  place: FolderPlace;
  signal: Signal;
  notice(kind: Notice['kind'], message: string): void;
}

/** Where a tree has come from, now that all of that is known to be right. */
export interface Origin extends Pick<Summary, 'archives' | 'crcOnly' | 'spent'> {
  /** Called once the folder has its name, and before the files in `spent` are removed. */
  release?(): Promise<void>;
}

/** An archive's hold on the name of its folder: dealing with what is there, building beside it, and taking it. */
export class Unpacking {
  readonly totals: Totals = { files: 0, size: 0 };
  readonly #around: Surroundings;
  readonly #choice: Choice;
  #staging: Staging | undefined;
  /** The last that was looked at, since that happens before the server has answered and after. */
  #seen: { path: string; occupant: FolderOccupant | undefined } | undefined;
  #wanted: WantedArchive[] = [];

  constructor(around: Surroundings) {
    this.#around = around;
    this.#choice = choiceOf(around.extraction, around.settings.maxSize);
  }

  get path(): string {
    return this.#held.path;
  }

  /** The verdict on what is at `path`. Unless it is a dry run, it first waits for or finishes another run's work there. */
  async judge(path: string, wanted: WantedArchive[], isDryRun = false): Promise<Verdict> {
    const { disk } = this.#around;
    const isBegun = !isDryRun && (await disk.stat(workPaths(path).partial, 'no-follow').catch(() => {}));
    if (isBegun && this.#staging?.path !== path) await this.#lock(path);
    if (this.#seen?.path !== path) this.#seen = { path, occupant: await this.#occupantAt(path) };
    return this.#seen.occupant?.judge(wanted, false) ?? { action: 'build' };
  }

  /** Returns the folder that is there if that is to be kept, or else has its name locked. */
  async reserve(path: string, wanted: WantedArchive[]): Promise<Saved | undefined> {
    this.#wanted = wanted;
    const verdict = await this.judge(path, wanted);
    if (verdict.action === 'keep') return this.keep(path, verdict);
    if (verdict.action === 'refuse') throw existsError(path, verdict);
    if (verdict.action === 'rename') return this.reserve(await this.#freeName(path), wanted);
    if (verdict.action === 'replace') await this.#assertMovable(path);
    if (this.#staging?.path === path) return undefined;
    await this.#lock(path);
    // The last writer may have published between our look and our lock.
    return verdict.action === 'build' ? this.reserve(path, wanted) : undefined;
  }

  /** Gives up a lock that was taken for a guess. */
  async release(): Promise<void> {
    await this.#staging?.[Symbol.asyncDispose]();
    this.#staging = undefined;
  }

  /** Builds the tree. It may be called again, with other bytes, and then writes only what differs. */
  async build(archive: Archive, signal: Signal): Promise<Unpacked> {
    const { disk, settings } = this.#around;
    const staging = this.#held;
    const { root, flusher } = staging;
    Object.assign(this.totals, { files: 0, size: 0 });
    try {
      await staging.begin(archive.name);
      const leftovers = await Leftovers.find(disk, root);
      const site = { disk, root, leftovers, checksSpace: settings.preallocate, signal, totals: this.totals };
      return await unpack(archive, { ...site, onWritten: (bytes) => flusher.wrote(bytes) }, this.#choice);
    } catch (error) {
      throw diskError(error, 'write', root);
    }
  }

  /** Syncs the tree and gives it its name. What has that by now is judged again, as it may have changed meanwhile. */
  async publish({ contents, warnings }: Unpacked, { release, ...origin }: Origin): Promise<Saved> {
    const { disk, extraction, place, signal, notice } = this.#around;
    const staging = this.#held;
    const { path } = staging;
    const { stripComponents, members } = extraction;
    const summary = await staging.seal({ ...origin, ...this.totals, stripComponents, members }, contents);
    let status: Saved['status'] = 'downloaded';
    for (let isDone = false; !isDone; ) {
      signal.throwIfAborted();
      const occupant = await this.#occupantAt(path);
      const verdict = await occupant?.judge(this.#wanted, contents.get('')?.[0] === 'folder');
      if (verdict?.action === 'refuse') throw existsError(path, verdict);
      if (!verdict || verdict.action === 'replace') {
        isDone = await staging.publish(verdict !== undefined);
        continue;
      }
      const { changed, missing } = await compareWithManifest(path, contents, { disk, signal, readsAll: true });
      const isFolder = contents.get('')?.[0] === 'folder';
      const isSame = occupant?.isOurs && (changed ?? missing) === undefined;
      if (!isSame || (isFolder && (await this.#holdsMore(path, contents))))
        throw existsError(path, { why: 'it differs from what the archive holds' });
      [status, isDone] = ['kept', true];
    }
    await release?.();
    await staging.finish(summary);
    await place.record(path, recordOf(summary));
    for (const warning of warnings) notice('warning', warning);
    return { ...resultOf(path, summary), status, unasked: undefined };
  }

  /** Settles for the folder that is there. */
  async keep(path: string, { summary, keeps }: Extract<Verdict, { action: 'keep' }>): Promise<Saved> {
    await this.#staging?.discard().catch(() => {});
    // The folder may be read-only, and it is right whatever lies beside it.
    if (summary) await this.#around.place.record(path, recordOf(summary)).catch(() => {});
    return keptFolder(path, summary, keeps);
  }

  /** Drops what has been built, unless the same command may yet finish it. */
  async giveUp(error: unknown): Promise<never> {
    if (error instanceof RangefetchError && FINAL.includes(error.code)) await this.#staging?.discard().catch(() => {});
    throw error;
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }

  get #held(): Staging {
    assert(this.#staging, 'nothing is reserved');
    return this.#staging;
  }

  async #lock(path: string): Promise<void> {
    await this.release();
    this.#staging = await Staging.tryOpen(this.#around.disk, path, this.#around.settings.sync);
    this.#seen = undefined;
    if (!this.#staging) throw new Busy(path);
  }

  async #occupantAt(path: string): Promise<FolderOccupant | undefined> {
    const { disk, signal, settings, extraction, place } = this.#around;
    if (!(await disk.stat(path, 'no-follow').catch(failsTo('save to', path)))) return undefined;
    const judging: Judging = {
      disk,
      signal,
      extraction,
      ifExists: settings.ifExists,
      isTrusted: place.isTrusted,
      stranger: place.isAlone ? 'perhaps' : 'other',
      isDamaged: await place.isDamaged(path),
    };
    return FolderOccupant.at(path, judging).catch(failsTo('read', path));
  }

  /** Whether an earlier archive has left something in the folder that this one does not have. */
  async #holdsMore(path: string, contents: Unpacked['contents']): Promise<boolean> {
    const { disk } = this.#around;
    if ((await findForeign(disk, path, contents)) === undefined) return false;
    for await (const item of (await Staging.manifestOf(disk, path))?.items ?? [])
      if (!contents.has(item[1])) return true;
    return false;
  }

  async #assertMovable(path: string): Promise<void> {
    const looks = [path, dirname(path)].map((each) => this.#around.disk.stat(each, 'follow').catch(() => {}));
    const [own, parent] = await Promise.all(looks);
    if (own?.kind !== 'folder' || own.device === parent?.device) return;
    throw new RangefetchError('DISK', `${printable(path)} is a mount point, so no folder can take its place.`, {
      hint: 'Give it with -d, and the archive gets a folder inside it.',
    });
  }

  /** The number of `tool-1.2` goes at the end, as that has no extension. */
  async #freeName(path: string): Promise<string> {
    const { disk } = this.#around;
    const isFile = (await disk.stat(path, 'no-follow').catch(failsTo('save to', path)))?.kind === 'file';
    for (let number = 1; ; number++) {
      const free = isFile ? numbered(path, number) : `${path}.${number}`;
      if (!(await disk.stat(free, 'no-follow').catch(failsTo('save to', free)))) return free;
    }
  }
}

export function keptFolder(path: string, summary: Summary | undefined, keeps: Keep[]): Saved {
  if (!summary) return keptResult(path, 0, { by: 'nothing' });
  const verifiedBy = keeps.every((keep) => keep.verifiedBy) ? keeps[0]?.verifiedBy : undefined;
  const unasked = keeps.some(({ by }) => by !== 'evidence') || undefined;
  return { ...resultOf(path, summary), verifiedBy, unasked };
}

function resultOf(path: string, summary: Summary): Saved {
  const { size, checksum, verifiedBy, unpacked, served } = recordOf(summary);
  const { crcOnly, archives } = summary;
  const extracted = { ...unpacked, crcOnly, parts: archives.length > 1 ? archives.length : undefined };
  return { path, size, checksum, verifiedBy, status: 'kept', resumedBytes: 0, extracted, commit: served.commit };
}

/** A folder's record is that of its archive. A set of parts has no hash of its own. */
function recordOf({ archives, files, size }: Summary) {
  const { id: _, ...first } = archives[0] as Summary['archives'][number];
  const whole = {
    size: archives.reduce((sum, part) => sum + part.size, 0),
    checksum: archives.length === 1 ? first.checksum : undefined,
    verifiedBy: archives.every((part) => part.verifiedBy) ? first.verifiedBy : undefined,
  };
  return { ...first, ...whole, unpacked: { files, size } };
}
