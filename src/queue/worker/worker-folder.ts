import { join, resolve } from 'node:path';
import type { Job } from 'bullmq';
import { looksAsRecorded } from '../../batch/folder/bulk-stat.js';
import { SymlinkGuard } from '../../batch/folder/symlink-guard.js';
import { type FileRecord, formatRecord, parseRecord } from '../../batch/journal/record.js';
import { Segments } from '../../batch/journal/segments.js';
import { inFolderOf, type Placement, pathWithin, renamingNotice } from '../../batch/plan/placement.js';
import { loadListChecksums, withHash } from '../../batch/run/checksums.js';
import { entryDestination } from '../../batch/run/entry-destination.js';
import { finishedRecord, type SavedFile } from '../../batch/run/finished-record.js';
import type { ListChecksums } from '../../batch/run/list-checksums.js';
import type { Fetched } from '../../download/destination/destination.js';
import type { Engine } from '../../download/engine.js';
import type { Gauge } from '../../download/reporter.js';
import { withDefaults } from '../../download/settings.js';
import { formatChecksum } from '../../integrity/checksum.js';
import type { DownloadOptions } from '../../options.js';
import type { DownloadResult, Entry } from '../../results.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { claimName } from '../jobs/names.js';
import { filesOf } from '../jobs/status.js';
import type { QueueConnection } from '../redis/connection.js';

export interface QueuedEntry extends Placement {
  entry: Entry;
  /** Names are claimed under its id, which in the first release may not be the entry's. */
  job: Job<unknown>;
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
    const { entry, id, job, url, wanted } = queued;
    const { defaults, runtime } = this.#engine;
    const earlier = await this.#savedEarlier(queued);
    const own = { mirrors: entry.mirrors, headers: entry.headers, ifExists: earlier && ('verify' as const) };
    const options = withDefaults<DownloadOptions>(defaults, Object.assign(own, overrides));
    await this.#symlinkGuard.check(earlier?.path ?? guess);
    if (earlier) await PartialFile.tidy(runtime, join(this.dir, guess));

    let fetched: Fetched | undefined;
    const lineOf = (file: SavedFile): string => formatRecord(finishedRecord(id, this.dir, file));
    const pathFor = async (name: string): Promise<string> =>
      inFolderOf(wanted, name) === wanted ? guess : this.#claim(queued, inFolderOf(wanted, name), guess);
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
        fetched = file;
        // Left with the job before the rename, so that a kill just after it leaves a file that the next worker knows.
        if (!file.isReplacement) await this.#connection.tryTo(() => job.updateProgress(lineOf(file)));
      },
    });
    const saved = await this.#engine.downloadTo(destination, entry.url, options);
    // A file that was skipped unseen is not known to be this entry's.
    if (saved.checksum === undefined && saved.status === 'kept' && options.ifExists === 'skip') return saved;

    const result = await withHash(this.#engine, saved, options);
    const isAsFetched = saved.status === 'downloaded' && saved.path === fetched?.path;
    const { modified = 0 } = (isAsFetched ? fetched : await runtime.disk.stat(saved.path, 'follow')) ?? {};
    await this.#journal.append(lineOf(Object.assign({ modified, etag: (fetched ?? earlier)?.etag }, result)));
    const notice = renamingNotice(pathWithin(this.dir, saved.path), job.id as string, result.url);
    if (notice) options.onNotice?.(notice);
    return result;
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

  async #claim({ id, job }: QueuedEntry, wanted: string, guess?: string): Promise<string> {
    const path = await claimName(this.#connection, job.id as string, wanted);
    await this.#journal.append(formatRecord({ state: 'begun', id, time: Date.now(), path, guess }));
    return path;
  }

  /** The file that an earlier run of the job has saved here, if it is still as it was. */
  async #savedEarlier({ job, entry, url }: QueuedEntry): Promise<FileRecord | undefined> {
    const record = typeof job.progress === 'string' ? parseRecord(job.progress) : undefined;
    if (record?.state !== 'finished') return undefined;
    const listed = entry.checksum ? undefined : (await this.#checksums)?.find(record.path, url);
    const expected = listed ? formatChecksum(listed) : entry.checksum;
    if ((expected ?? record.checksum) !== record.checksum) return undefined;
    const info = await this.#engine.runtime.disk.stat(join(this.dir, record.path), 'no-follow').catch(() => undefined);
    return info?.kind === 'file' && looksAsRecorded(record, info.size, info.modified) ? record : undefined;
  }
}
