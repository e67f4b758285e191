import { dirname } from 'node:path';
import pLimit from 'p-limit';
import { abortError, asRangefetchError } from '../../api/errors.js';
import type { Departure, Entry } from '../../api/results.js';
import { fileNameFrom } from '../../download/destination/destination.js';
import { withDefaults } from '../../download/settings.js';
import { STATE_FOLDER } from '../../journal/segments.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { removeAll, walk } from '../../storage/walk.js';
import { placementOf } from '../placement.js';
import type { Names } from '../plan/names.js';
import type { Batch, Task } from '../task.js';
import { Aliases } from './aliases.js';
import { clearAround, isBeingWritten, isUnchanged, lookFor, remove } from './belongings.js';
import type { Departed } from './following.js';
import { findHeirs } from './heirs.js';
import { marksOf } from './origins.js';

const SYNCS_AT_ONCE = 16;
const ASIDE = `${STATE_FOLDER}/moving`;

/** A file that is ours to move or delete. */
interface Going extends Departed {
  info: FileInfo;
}

/**
 * Deals with the files that have left their source. Each is marked in the journal before it is touched, and forgotten
 * only when the run ends, so the run after a kill finds it again.
 */
export class Departures {
  readonly #batch: Batch;
  readonly #unsynced = new Set<string>();
  readonly #vacated = new Set<string>();
  /** In a dry run: the folders that would be removed if nothing stayed in them. */
  readonly #emptied = new Set<string>();
  #awaited: Set<string> | undefined;

  constructor(batch: Batch) {
    this.#batch = batch;
  }

  /** `waiting` are the entries that have no file yet. */
  async settle(departed: Departed[], waiting: Iterable<Entry>, names: Names) {
    await this.#clearAside();
    const aliases = new Aliases(this.#batch, departed);
    const going: Going[] = [];
    const marking: Promise<void>[] = [];
    for (const each of departed) {
      const info = await this.#judge(each, marking, aliases).catch(failsTo('read', this.#pathOf(each)));
      if (info) going.push({ ...each, info });
    }
    await Promise.all(marking);
    if (going.length === 0) return;
    const { heirs, replaced } = await findHeirs(this.#batch, going, waiting, names, (task) => this.#servedName(task));
    // What is deleted may be in the way of what is moved.
    for (const file of going) if (!heirs.has(file.number) && !replaced.has(file.number)) await this.#delete(file);
    const blocked: [Going, Task][] = [];
    for (const file of going) {
      const heir = heirs.get(file.number);
      if (heir && (heir.wanted === file.record.path || (await this.#isFree(heir.wanted)))) await this.#move(file, heir);
      else if (heir) blocked.push([file, heir]);
    }
    for (const [file, heir] of blocked) await this.#move(file, heir, 'is blocked');
    const { syncer } = this.#batch.engine.runtime;
    await pLimit(SYNCS_AT_ONCE).map(this.#unsynced, (path) => syncer.syncFolder(path).catch(failsTo('sync', path)));
    await this.#clearAside();
  }

  /** Whether nothing is at `path` or in its way, once what has left is gone, though something is now. For dry runs. */
  async isCleared(path: string): Promise<boolean> {
    const { engine, folder } = this.#batch;
    if (this.#vacated.size === 0 && this.#emptied.size === 0) return false;
    if (this.#isVacated(path)) return true;
    if (!this.#emptied.has(path) || (await lookFor(this.#batch, path))?.kind !== 'folder') return false;
    for await (const found of walk(engine.runtime.disk, folder.absolute(path))) {
      const inner = `${path}/${found.path}`;
      if (!this.#isVacated(inner) && !(found.kind === 'folder' && this.#emptied.has(inner))) return false;
    }
    return true;
  }

  #isVacated(path: string): boolean {
    return path !== '.' && (this.#vacated.has(path) || this.#isVacated(dirname(path)));
  }

  #noteVacated(path: string): void {
    this.#vacated.add(path);
    this.#noteEmptied(path);
  }

  #noteEmptied(path: string): void {
    for (let above = dirname(path); above !== '.'; above = dirname(above)) this.#emptied.add(above);
  }

  /** Returns the file if it is to go. */
  async #judge(departed: Departed, marking: Promise<void>[], aliases: Aliases): Promise<FileInfo | undefined> {
    const batch = this.#batch;
    const { folder, options } = batch;
    const { number, record, mark } = departed;
    this.#checkSignal();
    const others = marksOf(record).filter((each) => each !== mark);
    const news = others.length > 0 ? { origins: others.join(' ') } : { origins: mark, hasLeft: true as const };
    const isInside = await folder.checkLinks(record.path).then(
      () => true,
      () => false,
    );
    const info = isInside ? await lookFor(batch, record.path) : undefined;
    const objection = info && options.delete && (await this.#objection(departed, others));
    if (!record.hasLeft) marking.push(folder.handOver(number, { id: record.id, ...news }, !options.dryRun));
    if (!info) {
      if (others.length > 0 || !options.delete) return undefined;
      if (isInside && options.dryRun) this.#noteEmptied(record.path);
      else if (isInside) await clearAround(batch, record);
      return void this.#forget(number);
    }
    if (!options.delete) return others.length > 0 ? undefined : void this.#tell(departed, { fate: 'left' });
    // The record is another source's, and an entry of this one is about to take it back.
    if (others.length > 0 && this.#isAwaited(record.wanted ?? record.path)) return undefined;
    if (objection) return void this.#tell(departed, { fate: 'spared', reason: objection });
    const alias = await aliases.objection(departed);
    if (alias) {
      this.#forget(number);
      return void this.#tell(departed, { fate: 'spared', reason: alias });
    }
    const verdict = await isUnchanged(batch, record, info).catch(asRangefetchError);
    if (verdict === true) return info;
    this.#checkSignal();
    // Another process may have deleted it meanwhile.
    if (!(await lookFor(batch, record.path))) return undefined;
    if (verdict) return void this.#tell(departed, { fate: 'spared', reason: 'it cannot be read' });
    // It is the user's from now on.
    this.#forget(number);
    return void this.#tell(departed, { fate: 'spared', reason: 'it has been changed since it was saved' });
  }

  async #objection({ record, origin }: Departed, others: string[]): Promise<string | undefined> {
    if (others.length > 0) return 'another list or source has it too';
    if (await isBeingWritten(this.#batch, record.path)) return 'another process is at work on it';
    if (origin.kind !== 'index') return undefined;
    // Servers leave files out of an index without a sign, so only their word on the file itself counts.
    const url = origin.urlOf?.(record.wanted ?? record.path);
    const status = url && (await this.#statusOf(url));
    return status === 404 || status === 410
      ? undefined
      : 'the index lacks it, but the server does not say that it is gone';
  }

  #isAwaited(path: string): boolean {
    const { folder, following } = this.#batch;
    this.#awaited ??= new Set(Array.from(following?.held() ?? [], (entry) => placementOf(entry, folder.dir).wanted));
    return this.#awaited.has(path);
  }

  async #statusOf(url: string): Promise<number | undefined> {
    const { engine, options } = this.#batch;
    try {
      return void (await engine.openRemote(url, options)).close();
    } catch (error) {
      this.#checkSignal();
      return asRangefetchError(error).status;
    }
  }

  async #servedName({ entry: { url, headers } }: Task): Promise<string | undefined> {
    const { engine, options } = this.#batch;
    try {
      const remote = await engine.openRemote(url, withDefaults(options, { headers, retries: 0 }));
      remote.close();
      return fileNameFrom(remote.names);
    } catch {
      return void this.#checkSignal();
    }
  }

  async #delete(file: Going): Promise<void> {
    const batch = this.#batch;
    if (!(await this.#isStillThere(file))) return;
    if (!batch.options.dryRun) {
      await remove(batch, file.record)
        .then(() => clearAround(batch, file.record))
        .catch(failsTo('delete', this.#pathOf(file)));
    }
    this.#vacate(file, { fate: 'deleted' });
  }

  /** One whose new place is blocked, perhaps by itself, steps aside first. If it still cannot be moved, it is deleted. */
  async #move(file: Going, heir: Task, isBlocked?: 'is blocked'): Promise<void> {
    const batch = this.#batch;
    const { engine, folder, options, following } = batch;
    const { disk } = engine.runtime;
    const { record, info } = file;
    const [from, to] = [this.#pathOf(file), folder.absolute(heir.wanted)];
    const source = isBlocked ? folder.absolute(`${ASIDE}/${record.id}`) : from;
    if (!(await this.#isStillThere(file))) return;
    if (options.dryRun && from !== to) this.#noteVacated(record.path);
    if (isBlocked && !options.dryRun) {
      if (!(await this.#rename(from, source))) return this.#delete(file);
      await clearAround(batch, record).catch(failsTo('move', from));
    }

    let isMoved = !isBlocked || (await this.#isFree(heir.wanted));
    if (isMoved) {
      const { size, modified, inode } = info;
      const { checksum, verifiedBy } = record;
      const saved = { size, modified, inode, checksum, verifiedBy, served: { etag: heir.entry.etag } };
      const next = {
        ...(await folder.recordOf(heir.id, to, saved)),
        ...following?.stamp(heir, { ...saved, path: heir.wanted }),
      };
      // Before the rename, so that no kill leaves the file without a record.
      await folder.journal.add(next, !options.dryRun);
      isMoved = from === to || options.dryRun || (await this.#rename(source, to));
    }
    if (isMoved) folder.markFound(heir.number);
    if (from === to) return this.#forget(file.number);
    if (!options.dryRun) {
      if (!isMoved) await disk.remove(source).catch(failsTo('delete', from));
      await clearAround(batch, record).catch(failsTo('move', from));
    }
    this.#vacate(file, isMoved ? { fate: 'moved', to } : { fate: 'deleted' });
  }

  /** False if the name is taken, or on another filesystem. */
  async #rename(from: string, to: string): Promise<boolean> {
    const { disk } = this.#batch.engine.runtime;
    try {
      await disk.makeFolder(dirname(to));
      await disk.renameNoReplace(from, to);
    } catch {
      return false;
    }
    if (this.#batch.options.sync !== false) this.#unsynced.add(dirname(to));
    return true;
  }

  async #isFree(path: string): Promise<boolean> {
    const { engine, folder } = this.#batch;
    const look = () => engine.runtime.disk.stat(folder.absolute(path), 'no-follow');
    return (
      (await this.isCleared(path)) ||
      (await folder
        .checkLinks(path)
        .then(look)
        .catch(() => true)) === undefined
    );
  }

  /** Reading the other files may have taken long. */
  async #isStillThere(file: Going): Promise<boolean> {
    this.#checkSignal();
    const now = await lookFor(this.#batch, file.record.path).catch(failsTo('read', this.#pathOf(file)));
    return now?.inode === file.info.inode && now.modified === file.info.modified;
  }

  /** What a kill has left there is fetched again. */
  async #clearAside(): Promise<void> {
    const { engine, folder, options } = this.#batch;
    if (options.delete && !options.dryRun) await removeAll(engine.runtime.disk, folder.absolute(ASIDE)).catch(() => {});
  }

  #vacate(file: Going, news: Pick<Departure, 'fate' | 'to'>): void {
    if (this.#batch.options.dryRun) this.#noteVacated(file.record.path);
    this.#forget(file.number);
    this.#tell(file, news);
  }

  #forget(number: number): void {
    this.#batch.folder.journal.forget(number);
  }

  #tell(file: Departed, news: Omit<Departure, 'path' | 'size'>): void {
    const { size } = file.record.unpacked ?? file.record;
    this.#batch.options.onLeft?.({ path: this.#pathOf(file), size, ...news });
  }

  #pathOf({ record }: Departed): string {
    return this.#batch.folder.absolute(record.path);
  }

  #checkSignal(): void {
    const { signal } = this.#batch.options;
    if (signal?.aborted) throw abortError(signal);
  }
}
