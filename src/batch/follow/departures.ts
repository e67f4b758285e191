import { dirname } from 'node:path';
import { abortError, asRangefetchError } from '../../api/errors.js';
import type { Departure, Entry } from '../../api/results.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { diskError, failsTo } from '../../storage/disk/disk-error.js';
import { walk } from '../../storage/walk.js';
import type { Batch, Task } from '../task.js';
import { clearAround, isBeingWritten, isUnchanged, lookFor, remove } from './belongings.js';
import type { Departed } from './following.js';
import { findHeirs } from './heirs.js';
import { marksOf } from './origins.js';

/** A file that is ours to move or delete. */
interface Going extends Departed {
  info: FileInfo;
}

/**
 * Deals with the files that have left their source. Each is marked in the journal before it is touched, and forgotten
 * only when the run ends, so the run after a kill finds it again.
 */
export class Departures {
  /** The entries whose records are of no more use. */
  readonly forgotten: number[] = [];
  readonly #batch: Batch;
  readonly #vacated = new Set<string>();

  constructor(batch: Batch) {
    this.#batch = batch;
  }

  /** `waiting` are the entries that have no file yet. */
  async settle(departed: Iterable<Departed>, waiting: Iterable<Entry>, isListed: (number: number) => boolean) {
    const going: Going[] = [];
    const marking: Promise<void>[] = [];
    for (const each of departed) {
      const info = await this.#judge(each, marking).catch(failsTo('read', this.#pathOf(each)));
      if (info) going.push({ ...each, info });
    }
    await Promise.all(marking);
    if (going.length === 0) return;
    const { heirs, replaced } = findHeirs(this.#batch, going, waiting, isListed);
    // What is deleted may be in the way of what is moved.
    for (const file of going) if (!heirs.has(file.number) && !replaced.has(file.number)) await this.#delete(file);
    for (const file of going) {
      const heir = heirs.get(file.number);
      if (heir && !(await this.#move(file, heir))) await this.#delete(file);
    }
  }

  /** Whether nothing is at `path` or in its way, once what has left is gone, though something is now. For dry runs. */
  async isCleared(path: string): Promise<boolean> {
    const { engine, folder } = this.#batch;
    if (this.#vacated.size === 0) return false;
    for (let above = path; above !== '.'; above = dirname(above)) if (this.#vacated.has(above)) return true;
    if ((await lookFor(this.#batch, path))?.kind !== 'folder') return false;
    let hasFiles = false;
    for await (const found of walk(engine.runtime.disk, folder.absolute(path))) {
      if (found.kind !== 'folder' && !this.#vacated.has(`${path}/${found.path}`)) return false;
      hasFiles ||= found.kind !== 'folder';
    }
    return hasFiles;
  }

  /** Returns the file if it is to go. */
  async #judge(departed: Departed, marking: Promise<void>[]): Promise<FileInfo | undefined> {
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
      if (isInside && !options.dryRun) await clearAround(batch, record);
      return void this.#forget(number);
    }
    if (!options.delete) return others.length > 0 ? undefined : void this.#tell(departed, { fate: 'left' });
    if (objection) return void this.#tell(departed, { fate: 'spared', reason: objection });
    if (await isUnchanged(batch, record, info)) return info;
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

  async #statusOf(url: string): Promise<number | undefined> {
    const { engine, options } = this.#batch;
    try {
      return void (await engine.openRemote(url, options)).close();
    } catch (error) {
      this.#checkSignal();
      return asRangefetchError(error).status;
    }
  }

  async #delete(file: Going): Promise<void> {
    const batch = this.#batch;
    const { record, info } = file;
    this.#checkSignal();
    try {
      // Reading the others may have taken long.
      const now = await lookFor(batch, record.path);
      if (now && (now.inode !== info.inode || now.modified !== info.modified)) return;
      if (!batch.options.dryRun) await remove(batch, record).then(() => clearAround(batch, record));
    } catch (error) {
      throw diskError(error, 'delete', this.#pathOf(file));
    }
    this.#vacate(file, { fate: 'deleted' });
  }

  /** False if something is in the way, or on another filesystem. */
  async #move(file: Going, heir: Task): Promise<boolean> {
    const batch = this.#batch;
    const { engine, folder, options, following } = batch;
    const { disk, syncer } = engine.runtime;
    const { record, info } = file;
    const [from, to] = [this.#pathOf(file), folder.absolute(heir.wanted)];
    this.#checkSignal();
    const isFree = async (): Promise<boolean> =>
      (options.dryRun && (await this.isCleared(heir.wanted))) ||
      (await folder.checkLinks(heir.wanted).then(() => disk.stat(to, 'no-follow'))) === undefined;
    if (from !== to && !(await isFree().catch(() => false))) return false;

    const { size, modified, inode } = info;
    const served = { etag: heir.entry.etag };
    const saved = { size, modified, inode, checksum: record.checksum, verifiedBy: record.verifiedBy, served };
    const next = { ...(await folder.recordOf(heir.id, to, saved)), ...following?.stamp(heir, heir.wanted) };
    // Before the rename, so that no kill leaves the file without a record.
    await folder.journal.add(next, !options.dryRun);
    if (from !== to && !options.dryRun) {
      try {
        await disk.makeFolder(dirname(to));
        await disk.renameNoReplace(from, to);
      } catch {
        return false;
      }
      if (options.sync !== false) await syncer.syncFolder(dirname(to)).catch(failsTo('sync', dirname(to)));
      await clearAround(batch, record).catch(failsTo('delete', from));
    }
    folder.markFound(heir.number);
    if (from === to) this.#forget(file.number);
    else this.#vacate(file, { fate: 'moved', to });
    return true;
  }

  #vacate(file: Going, news: Pick<Departure, 'fate' | 'to'>): void {
    if (this.#batch.options.dryRun) this.#vacated.add(file.record.path);
    this.#forget(file.number);
    this.#tell(file, news);
  }

  #forget(number: number): void {
    this.#batch.folder.journal.forget(number);
    this.forgotten.push(number);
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
