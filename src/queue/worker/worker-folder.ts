import { join, resolve } from 'node:path';
import { looksAsRecorded } from '../../batch/folder/bulk-stat.js';
import { SymlinkGuard } from '../../batch/folder/symlink-guard.js';
import { type FileRecord, formatRecord, type JournalRecord, parseRecord } from '../../batch/journal/record.js';
import { Segments } from '../../batch/journal/segments.js';
import { inFolderOf, type Placement, pathWithin, renamingNotice } from '../../batch/plan/placement.js';
import { loadListChecksums, withHash } from '../../batch/run/checksums.js';
import { entryDestination } from '../../batch/run/entry-destination.js';
import type { ListChecksums } from '../../batch/run/list-checksums.js';
import type { Fetched } from '../../download/destination/destination.js';
import type { Engine } from '../../download/engine.js';
import type { Gauge } from '../../download/reporter.js';
import { withDefaults } from '../../download/settings.js';
import { formatChecksum } from '../../integrity/checksum.js';
import type { DownloadOptions } from '../../options.js';
import type { DownloadResult, Entry } from '../../results.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { claimNames } from '../jobs/names.js';
import { filesOf } from '../jobs/status.js';
import type { QueueConnection } from '../redis/connection.js';

/** An entry to fetch, and a note that travels with its job from worker to worker. */
export interface QueuedEntry extends Placement {
  /** Names are claimed under it. In a job that the first release added, it may not be the entry's id. */
  jobId: string;
  entry: Entry;
  note: unknown;
  leaveNote(note: string): Promise<unknown>;
}

/**
 * A worker's folder. Redis says what is done and who has which name, so the journal is written, for `status`, `verify`
 * and `clean`, but never read: a worker's memory does not grow with the queue.
 */
export class WorkerFolder {
  readonly dir: string;
  readonly #connection: QueueConnection;
  readonly #engine: Engine;
  readonly #checksumSource: string | undefined;
  readonly #symlinkGuard: SymlinkGuard;
  readonly #journal: Segments;
  #checksums: Promise<ListChecksums> | undefined;

  constructor(connection: QueueConnection, engine: Engine, checksumSource: string | undefined) {
    this.dir = resolve(engine.defaults.dir ?? '.');
    this.#connection = connection;
    this.#engine = engine;
    this.#checksumSource = checksumSource;
    this.#symlinkGuard = new SymlinkGuard(engine.runtime.disk, this.dir);
    this.#journal = new Segments(engine.runtime.disk, this.dir);
  }

  /** Returns the path to fetch to. What fails here is the worker's fault, and would fail for any entry. */
  async prepare(queued: QueuedEntry): Promise<string> {
    const source = this.#checksumSource;
    if (source) this.#checksums ??= loadListChecksums(this.#engine, source, queued.entry.url, this.#engine.defaults);
    const checksums = await this.#checksums;
    // More entries can be added at any time, so none is known to be alone.
    checksums?.coverSeveral();
    if (queued.entry.checksum) checksums?.compare(queued.entry.checksum, queued.wanted, queued.url);
    return this.#claim(queued, queued.wanted);
  }

  /** Rejects with `Busy` too. */
  async fetch(
    queued: QueuedEntry,
    guess: string,
    overrides: DownloadOptions & { gauge: Gauge },
  ): Promise<DownloadResult> {
    const { entry, id, url, wanted } = queued;
    const { mirrors, headers } = entry;
    const earlier = await this.#savedEarlier(queued);
    const options = withDefaults<DownloadOptions>(this.#engine.defaults, {
      ...overrides,
      mirrors,
      headers,
      ifExists: earlier && 'verify',
    });
    await this.#symlinkGuard.check(earlier?.path ?? guess);
    if (earlier) await PartialFile.tidy(this.#engine.runtime, join(this.dir, guess));

    let etag = earlier?.etag;
    const pathFor = async (name: string): Promise<string> => {
      const named = inFolderOf(wanted, name);
      return named === wanted ? guess : this.#claim(queued, named, guess);
    };
    const destination = entryDestination({
      entry,
      url,
      dir: this.dir,
      path: earlier?.path ?? guess,
      pathFor: queued.isGuess && !earlier ? pathFor : undefined,
      onNotice: options.onNotice,
      checksums: await this.#checksums,
      recognise: async () => earlier && { verdict: 'same', checksum: earlier.checksum, verifiedBy: earlier.verifiedBy },
      onFetched: async (file) => {
        etag = file.etag;
        // Left before the rename, so that a kill just after it leaves a file that the next worker knows.
        if (!file.isReplacement) await queued.leaveNote(formatRecord(this.#recordOf(id, file)));
      },
    });
    return this.#record(queued, await this.#engine.downloadTo(destination, entry.url, options), options, etag);
  }

  /** Once the queue is empty: throws if the checksum file fits none of its entries, whichever worker had them. */
  async assertChecksumsFit(): Promise<void> {
    const checksums = await this.#checksums;
    if (checksums?.isUsed !== false) return;
    for await (const file of filesOf(this.#connection)) {
      const url = URL.parse(file.url);
      if (url) checksums.peek(file.state === 'finished' ? file.path : '', url);
      if (checksums.isUsed) return;
    }
    throw checksums.unusedError;
  }

  close(): Promise<void> {
    return this.#journal.close(this.#engine.defaults.sync ?? true);
  }

  async #claim({ id, jobId }: QueuedEntry, wanted: string, guess?: string): Promise<string> {
    const [path = wanted] = await claimNames(this.#connection, [{ id: jobId, wanted }]);
    await this.#append({ state: 'begun', id, time: Date.now(), path, guess });
    return path;
  }

  /** The file that an earlier run of the job has saved here, if it is still as it was. */
  async #savedEarlier({ note, entry, url }: QueuedEntry): Promise<FileRecord | undefined> {
    const record = typeof note === 'string' ? parseRecord(note) : undefined;
    if (record?.state !== 'finished') return undefined;
    const listed = entry.checksum ? undefined : (await this.#checksums)?.find(record.path, url);
    const expected = listed ? formatChecksum(listed) : entry.checksum;
    if ((expected ?? record.checksum) !== record.checksum) return undefined;
    const info = await this.#engine.runtime.disk.stat(join(this.dir, record.path), 'no-follow').catch(() => undefined);
    return info?.kind === 'file' && looksAsRecorded(record, info.size, info.modified) ? record : undefined;
  }

  async #record(
    { id, jobId }: QueuedEntry,
    saved: DownloadResult,
    options: DownloadOptions,
    etag?: string,
  ): Promise<DownloadResult> {
    // A file that was skipped unseen is not known to be this entry's.
    if (saved.checksum === undefined && saved.status === 'kept' && options.ifExists === 'skip') return saved;
    const result = await withHash(this.#engine, saved, options);
    const { modified = 0 } = (await this.#engine.runtime.disk.stat(result.path, 'follow')) ?? {};
    const record = this.#recordOf(id, { ...result, modified, etag });
    await this.#append(record);
    const notice = renamingNotice(record.path, jobId, result.url);
    if (notice) options.onNotice?.(notice);
    return result;
  }

  #recordOf(id: string, file: Pick<Fetched, 'path' | 'size' | 'modified'> & Partial<Fetched>): FileRecord {
    return { ...file, state: 'finished', id, time: Date.now(), path: pathWithin(this.dir, file.path), isExact: true };
  }

  #append(record: JournalRecord): Promise<void> {
    return this.#journal.append(formatRecord(record));
  }
}
