import { dirname, join, relative, resolve } from 'node:path';
import { Busy } from '../download/destination.js';
import type { Engine } from '../download/engine.js';
import type { Likeness } from '../download/existing.js';
import { hashFile } from '../download/hash-file.js';
import type { Fetched } from '../download/job.js';
import { withDefaults } from '../download/settings.js';
import { asRangefetchError } from '../errors.js';
import { redactUrl } from '../http/url.js';
import { parseChecksum } from '../integrity/checksum.js';
import type { ChecksumFile } from '../integrity/checksum-file.js';
import type { DownloadOptions } from '../options.js';
import { printable } from '../printable.js';
import type { DownloadResult, Entry } from '../results.js';
import type { FileInfo } from '../storage/disk.js';
import { Fence } from './fence.js';
import { Journal } from './journal.js';
import { inFolderOf, type Placement, tagged } from './placement.js';
import { type FileRecord, isFileRecord } from './record.js';
import { looksAsRecorded, Survey } from './survey.js';

/** An entry that has been placed, with its number in the journal. */
export interface Task extends Placement {
  entry: Entry;
  number: number;
  /** It replaces the file of an entry that is no longer listed. */
  takesOver?: boolean;
}

/** The folder of a batch: what it already holds, who gets which name, and the fetching of one entry into it. */
export class Folder {
  readonly dir: string;
  readonly journal: Journal;
  /** Covers the entries that have no checksum of their own. */
  checksums: ChecksumFile | undefined;
  readonly #engine: Engine;
  readonly #options: DownloadOptions;
  readonly #fence: Fence;
  /** By entry number: the time of the record whose file was found in place. */
  readonly #foundAsOf: number[] = [];

  /** `options` apply to every entry. */
  constructor(engine: Engine, options: DownloadOptions, hasJournal: boolean) {
    this.#engine = engine;
    this.#options = options;
    this.dir = resolve(options.dir ?? '.');
    this.journal = new Journal(engine.runtime.disk, hasJournal ? this.dir : undefined);
    this.#fence = new Fence(engine.runtime.disk, this.dir);
  }

  /** Reads the journal, and looks for the files that it names. */
  async load(): Promise<void> {
    await using survey = new Survey(this.#engine.runtime.disk, this.dir);
    const checks: Promise<void>[] = [];
    try {
      await this.journal.load((latest) => {
        const finished = latest.flatMap(({ entry, record }) =>
          record.state === 'finished'
            ? { entry, time: record.time, path: record.path, size: record.size, modified: record.modified }
            : [],
        );
        const note = (found: boolean[]): void => {
          for (const [index, { entry, time }] of finished.entries()) if (found[index]) this.#markFound(entry, time);
        };
        checks.push(survey.check(finished).then(note));
      });
    } finally {
      await Promise.all(checks);
    }
  }

  /** The record of an entry whose file is in place. */
  found(number: number): FileRecord | undefined {
    const record = this.#foundAsOf[number] ? this.journal.get(number) : undefined;
    return record?.state === 'finished' && record.time === this.#foundAsOf[number] ? record : undefined;
  }

  /** The result of a task for which nothing needs doing, if it is one. */
  confirm(task: Task): DownloadResult | undefined {
    const record = this.found(task.number);
    const likeness = record && this.#meetsExpectation(task, record);
    if (!record || likeness?.verdict !== 'same') return undefined;
    const { checksum, verifiedBy } = likeness;
    const path = this.absolute(record.path);
    const verified = verifiedBy !== undefined;
    return {
      url: redactUrl(task.url),
      path,
      size: record.size,
      checksum,
      verified,
      verifiedBy,
      status: 'kept',
      resumedBytes: 0,
      seconds: 0,
    };
  }

  /** The path for a task: where it was saved before, else the one it wants if no other entry has that. */
  claim(task: Task, wanted = task.wanted): string {
    const record = this.journal.get(task.number);
    if (isFileRecord(record)) return record.path;
    let path = wanted;
    while (!task.takesOver && (this.journal.ownerOf(path) ?? task.number) !== task.number) path = tagged(path, task.id);
    this.journal.setOwner(path, task.number);
    return path;
  }

  absolute(path: string): string {
    return process.platform === 'win32' || this.dir === '/' ? join(this.dir, path) : `${this.dir}/${path}`;
  }

  /** Downloads an entry and records the outcome. `onFetched` is called when only saving is left. Rejects with `Busy` too. */
  async fetch(task: Task, overrides: DownloadOptions, onFetched: () => void = () => {}): Promise<DownloadResult> {
    const { id, entry, number, wanted } = task;
    const before = this.journal.get(number);
    const guess = this.claim(task);
    let path = guess;
    let fetched: Fetched | undefined;
    const begin = (): void =>
      void this.journal
        .add({ state: 'begun', id, time: 0, path, guess: path === guess ? undefined : guess })
        .catch(() => {});
    const pathFor = async (name: string): Promise<string> => {
      path = inFolderOf(wanted, name) === wanted ? guess : this.claim(task, inFolderOf(wanted, name));
      if (path !== guess) begin();
      return this.absolute(path);
    };

    const { checksum, mirrors, headers } = entry;
    const ifExists = before?.state === 'damaged' || task.takesOver ? ('overwrite' as const) : undefined;
    try {
      if (guess.includes('/')) await this.#fence.check(dirname(guess));
      begin();
      const result = await this.#engine.download(
        entry.url,
        withDefaults(this.#options, { ...overrides, checksum, mirrors, headers, ifExists }),
        {
          path: this.absolute(guess),
          pathFor: task.isGuess && !isFileRecord(before) ? pathFor : undefined,
          size: entry.size,
          checksums: this.checksums,
          etag: this.found(number)?.etag,
          recognise: (at, existing) => this.#recognise(task, at, existing, overrides.signal),
          onFetched: async (file) => {
            onFetched();
            fetched = file;
            // Recorded before the rename, so that no kill leaves a finished file that the journal does not know.
            if (!file.isReplacement) await this.#record(task, file);
          },
        },
      );
      if (!fetched || fetched.isReplacement || result.status === 'kept' || result.path !== fetched.path)
        await this.#recordAsIs(task, result, fetched);
      this.#markFound(number, this.journal.get(number)?.time ?? 0);
      if (path !== wanted && !isFileRecord(before)) this.#announceName(task, path, result.url);
      return result;
    } catch (error) {
      if (error instanceof Busy) throw error;
      const failure = asRangefetchError(error);
      const { code, message } = failure;
      if (code !== 'ABORTED')
        await this.journal
          .add({ state: 'failed', id, time: 0, path, url: redactUrl(task.url), code, message })
          .catch(() => {});
      throw failure;
    }
  }

  /** Whether a file that turns out to exist is this entry's, as when another process has just saved it. */
  async #recognise(
    task: Task,
    path: string,
    existing: FileInfo,
    signal: AbortSignal | undefined,
  ): Promise<Likeness | undefined> {
    const inner = this.#inner(path);
    if (!isFileRecord(this.journal.get(task.number))) await this.journal.refresh();
    // Another process gave this name to another entry, so a new one must be claimed.
    if (!task.takesOver && this.journal.ownerOf(inner) !== task.number) throw new Busy(path);
    const record = this.journal.get(task.number);
    if (record?.state !== 'finished' || record.path !== inner || this.#options.ifExists === 'update') return undefined;
    const likeness = this.#meetsExpectation(task, record);
    if (likeness.verdict !== 'same' || existing.size !== record.size) return undefined;
    if (looksAsRecorded(record, existing.size, existing.modified)) return likeness;
    // Copying a folder changes the times and not the bytes.
    const recorded = parseChecksum(record.checksum ?? '');
    const hex = recorded && (await hashFile(this.#engine.runtime.disk, path, recorded.algorithm, signal));
    return recorded && hex === recorded.hex ? likeness : undefined;
  }

  #meetsExpectation({ entry }: Task, record: FileRecord): Likeness {
    const listed = entry.checksum ? undefined : this.checksums?.find([record.path]);
    const expected = entry.checksum ?? (listed && `${listed.algorithm}:${listed.hex}`);
    if ((entry.size ?? record.size) !== record.size || (expected ?? record.checksum) !== record.checksum)
      return { verdict: 'unknown' };
    return {
      verdict: 'same',
      checksum: record.checksum,
      verifiedBy: expected ? (listed?.source ?? 'checksum') : record.verifiedBy,
    };
  }

  #record(
    { id }: Task,
    { path, size, modified, checksum, verifiedBy, etag }: Omit<Fetched, 'isReplacement'>,
  ): Promise<void> {
    return this.journal.add({
      state: 'finished',
      id,
      time: 0,
      path: this.#inner(path),
      size,
      modified,
      checksum,
      verifiedBy,
      etag,
    });
  }

  /** Records a file as it stands on disk, unless its record still holds. */
  async #recordAsIs(task: Task, result: DownloadResult, fetched: Fetched | undefined): Promise<void> {
    const { path, size, checksum, verifiedBy } = result;
    const { modified = 0 } = (await this.#engine.runtime.disk.stat(path, 'follow')) ?? {};
    const record = this.journal.get(task.number);
    const holds = !fetched && record?.state === 'finished' && looksAsRecorded(record, size, modified);
    if (holds && (checksum ?? record.checksum) === record.checksum) return;
    // A file that was skipped unseen is not known to be this entry's.
    if (checksum === undefined && result.status === 'kept' && this.#options.ifExists === 'skip') return;
    await this.#record(task, { path, size, modified, checksum, verifiedBy, etag: fetched?.etag });
  }

  #announceName({ wanted, id }: Task, path: string, url: string): void {
    if (!path.includes(tagged('', id))) return;
    const message = `Saved as ${printable(path)}, because another entry has the name${path === tagged(wanted, id) ? ` ${printable(wanted)}` : ''}.`;
    this.#options.onNotice?.({ kind: 'warning', message, url });
  }

  #markFound(number: number, time: number): void {
    while (this.#foundAsOf.length < number) this.#foundAsOf.push(0);
    this.#foundAsOf[number] = time;
  }

  #inner(path: string): string {
    return path.startsWith(`${this.dir}/`)
      ? path.slice(this.dir.length + 1)
      : relative(this.dir, path).replaceAll('\\', '/');
  }
}
