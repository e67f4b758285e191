import { asRangefetchError } from '../../api/errors.js';
import type { DownloadOptions, IfExists } from '../../api/options.js';
import type { DownloadResult } from '../../api/results.js';
import { Busy, type Fetched } from '../../download/destination/destination.js';
import type { Match } from '../../download/sameness/existing-file.js';
import { withDefaults } from '../../download/settings.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { redactUrl } from '../../url/url.js';
import { looksAsRecorded } from '../folder/bulk-stat.js';
import { isFileRecord, type JournalRecord, type Unstamped } from '../journal/record.js';
import { claim } from '../plan/claims.js';
import { inFolderOf, pathWithin, renamingNotice } from '../plan/placement.js';
import type { Batch, Task } from '../task.js';
import { adoptIfServed } from './adoption.js';
import { withHash } from './checksums.js';
import { entryDestination } from './entry-destination.js';
import { finishedRecord, type SavedFile } from './finished-record.js';
import { recognise } from './recognition.js';

/** One try at downloading a task, and what the journal is told of it. */
export class Attempt {
  readonly #batch: Batch;
  readonly #task: Task;
  readonly #before: JournalRecord | undefined;
  /** The path that is reserved before the server has named the file. */
  readonly #guess: string;
  #path: string;
  #fetched: Fetched | undefined;

  constructor(batch: Batch, task: Task) {
    this.#batch = batch;
    this.#task = task;
    this.#before = batch.folder.journal.get(task.number);
    this.#guess = claim(batch, task);
    this.#path = this.#guess;
  }

  /** `onFetched` is called when only saving is left. Rejects with `Busy` too. */
  async run(overrides: DownloadOptions, onFetched: () => void): Promise<DownloadResult> {
    const { folder, options } = this.#batch;
    const { id, url, number, wanted } = this.#task;
    try {
      if (this.#task.unproven !== undefined && (await adoptIfServed(this.#batch, this.#task, overrides))) {
        const task = { ...this.#task, unproven: undefined, replaces: false };
        // Not awaited: that attempt tells the journal of its own failure.
        return new Attempt(this.#batch, task).run(overrides, onFetched);
      }
      await folder.symlinkGuard.check(this.#guess);
      const ifExists = this.#forcedIfExists ?? (options.ifExists === 'rename' ? await this.#ifRenaming() : undefined);
      const saved = await this.#download(ifExists, overrides, onFetched);
      const result = this.#isRecorded(saved) ? saved : await this.#settle(saved, overrides.signal);
      folder.markFound(number);
      const isRenamed = this.#path !== wanted && !isFileRecord(this.#before);
      const notice = isRenamed && renamingNotice(this.#path, id, result.url);
      if (notice) options.onNotice?.(notice);
      return result;
    } catch (error) {
      if (error instanceof Busy) throw error;
      const failure = asRangefetchError(error);
      const { code, message } = failure;
      if (code !== 'ABORTED')
        await this.#note({ state: 'failed', id, path: this.#path, url: redactUrl(url), code, message });
      throw failure;
    }
  }

  #download(
    ifExists: IfExists | undefined,
    overrides: DownloadOptions,
    onFetched: () => void,
  ): Promise<DownloadResult> {
    const { engine, folder, options, checksums } = this.#batch;
    const { entry, url, number, isGuess } = this.#task;
    const { mirrors, headers } = entry;
    this.#noteBegun();
    const destination = entryDestination({
      entry,
      url,
      dir: folder.dir,
      path: this.#guess,
      pathFor: isGuess && !isFileRecord(this.#before) ? (name) => this.#takeName(name) : undefined,
      checksums,
      onNotice: options.onNotice,
      etag: folder.found(number)?.etag,
      recognise: (path, existing) => this.#recognise(path, existing, overrides.signal),
      onFetched: (file) => {
        onFetched();
        this.#fetched = file;
        // Recorded before the rename, so that no kill leaves a finished file that the journal does not know.
        return file.isReplacement ? undefined : this.#record(file);
      },
    });
    return engine.downloadTo(
      destination,
      url,
      withDefaults(options, Object.assign({ mirrors, headers, ifExists }, overrides)),
    );
  }

  /** What the entry's history puts in place of the user's `ifExists`. */
  get #forcedIfExists(): IfExists | undefined {
    if (this.#before?.state === 'damaged') return 'overwrite';
    if (!this.#task.replaces) return undefined;
    // Only a checksum can show that the file of another entry is this one's too.
    return this.#task.entry.checksum ? 'update' : 'overwrite';
  }

  /** What to put in place of `rename`, if anything. */
  async #ifRenaming(): Promise<IfExists | undefined> {
    const { folder, options } = this.#batch;
    // What another process has saved for this entry is no reason for a second copy.
    await folder.journal.refresh();
    const record = folder.journal.get(this.#task.number);
    if (!isFileRecord(record)) return undefined;
    if (record.path !== this.#guess) throw new Busy(folder.absolute(record.path));
    const existing = await this.#batch.engine.runtime.disk.stat(folder.absolute(record.path), 'follow');
    const isOurs =
      !existing || (await recognise(this.#batch, this.#task, { ...existing, path: record.path }, options.signal));
    return isOurs ? 'verify' : undefined;
  }

  async #takeName(name: string): Promise<string> {
    const { journal } = this.#batch.folder;
    const wanted = inFolderOf(this.#task.wanted, name);
    if (wanted !== this.#task.wanted) {
      // Another process may have heard from the server in another order, and have given this entry the name.
      if (journal.ownerOf(wanted) !== undefined) await journal.refresh();
      this.#path = claim(this.#batch, this.#task, wanted);
    }
    if (this.#path !== this.#guess) this.#noteBegun();
    return this.#path;
  }

  async #recognise(absolute: string, existing: FileInfo, signal?: AbortSignal): Promise<Match | undefined> {
    const { folder, options } = this.#batch;
    const { number } = this.#task;
    const path = pathWithin(folder.dir, absolute);
    if (!isFileRecord(folder.journal.get(number))) await folder.journal.refresh();
    // Another process gave this name to another entry, so a new one must be claimed.
    if (folder.journal.ownerOf(path) !== number) throw new Busy(absolute);
    const asksServer = options.ifExists === 'update' && isFileRecord(this.#before);
    return asksServer ? undefined : recognise(this.#batch, this.#task, { ...existing, path }, signal);
  }

  /** Whether the record that was written before the rename is that of `result`. */
  #isRecorded({ status, path }: DownloadResult): boolean {
    return this.#fetched?.isReplacement === false && status === 'downloaded' && path === this.#fetched.path;
  }

  /** Records the file as it stands on disk, unless its record already holds. */
  async #settle(result: DownloadResult, signal: AbortSignal | undefined): Promise<DownloadResult> {
    const { engine, folder, options } = this.#batch;
    const fetched = this.#fetched;
    const { modified = 0 } = (await engine.runtime.disk.stat(result.path, 'follow')) ?? {};
    const record = folder.journal.get(this.#task.number);
    const holds = !fetched && record?.state === 'finished' && looksAsRecorded(record, result.size, modified);
    if (holds && (result.checksum ?? record.checksum) === record.checksum)
      return { ...result, checksum: record.checksum };
    // A file that was skipped unseen is not known to be this entry's.
    if (result.checksum === undefined && result.status === 'kept' && options.ifExists === 'skip') return result;
    const hashed = options.journal === false ? result : await withHash(engine, result, { ...options, signal });
    await this.#record({ ...hashed, modified, etag: fetched?.etag });
    return hashed;
  }

  #record(file: SavedFile): Promise<void> {
    const { dir, journal } = this.#batch.folder;
    return journal.add(finishedRecord(this.#task.id, dir, file));
  }

  #noteBegun(): void {
    const path = this.#path;
    void this.#note({ state: 'begun', id: this.#task.id, path, guess: path === this.#guess ? undefined : this.#guess });
  }

  /** For records that only `status` and `clean` would miss. */
  #note(record: Unstamped): Promise<void> {
    return this.#batch.folder.journal.add(record).catch(() => {});
  }
}
