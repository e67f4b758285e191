import { resolve } from 'node:path';
import type { Job } from 'bullmq';
import { asRangefetchError } from '../../api/errors.js';
import type { DownloadOptions } from '../../api/options.js';
import type { DownloadResult, Entry, Outcome } from '../../api/results.js';
import { looksAsRecorded } from '../../batch/folder/bulk-stat.js';
import { SymlinkGuard } from '../../batch/folder/symlink-guard.js';
import { type FileRecord, formatRecord, parseRecord } from '../../batch/journal/record.js';
import { Segments } from '../../batch/journal/segments.js';
import { absoluteIn, inFolderOf, type Placement, pathWithin, renamingNotice } from '../../batch/plan/placement.js';
import { loadListChecksums, withHash } from '../../batch/run/checksums.js';
import { entryDestination } from '../../batch/run/entry-destination.js';
import { finishedRecord, type SavedFile } from '../../batch/run/finished-record.js';
import type { ListChecksums } from '../../batch/run/list-checksums.js';
import { expectedChecksum } from '../../batch/run/recognition.js';
import { Busy, type Fetched } from '../../download/destination/destination.js';
import type { Engine } from '../../download/engine.js';
import type { Gauge } from '../../download/reporter.js';
import { withDefaults } from '../../download/settings.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { parseUrl, redactUrl } from '../../url/url.js';
import { noteFetched, recordFinished } from '../jobs/finished.js';
import { entryOf, placeEntry } from '../jobs/job-data.js';
import { claimName } from '../jobs/names.js';
import { filesOf } from '../jobs/status.js';
import type { QueueConnection } from '../redis/connection.js';
import type { Intake } from './intake.js';

interface Task extends Placement {
  entry: Entry;
  /** Names are claimed under its id, which in the first release may not be the entry's. */
  job: Job<unknown>;
}

/**
 * Fetches jobs into a worker's folder. Redis says what is done and who has which name, so the journal is written, for
 * `status`, `verify` and `clean`, but never read: a worker's memory does not grow with the queue.
 */
export class Processor {
  readonly #connection: QueueConnection;
  readonly #engine: Engine;
  readonly #options: { machine: string; checksum?: string };
  readonly #dir: string;
  readonly #symlinkGuard: SymlinkGuard;
  readonly #journal: Segments;
  #checksums: Promise<ListChecksums> | undefined;

  constructor(connection: QueueConnection, engine: Engine, options: { machine: string; checksum?: string }) {
    this.#connection = connection;
    this.#engine = engine;
    this.#options = options;
    this.#dir = resolve(engine.defaults.dir ?? '.');
    this.#symlinkGuard = new SymlinkGuard(engine.runtime.disk, this.#dir);
    this.#journal = new Segments(engine.runtime.disk, this.#dir);
  }

  /** Rejects with `Busy`, when it is stopped, or if the worker cannot go on, whatever the entry. */
  async process(job: Job<unknown>, intake: Intake, signal: AbortSignal): Promise<Outcome> {
    const entry = entryOf(job.data, this.#engine.defaults.sources);
    const failure = (caught: unknown): Outcome & { status: 'failed' } => {
      const error = asRangefetchError(caught);
      if (caught instanceof Busy || error.code === 'ABORTED' || error.code === 'NO_SPACE') throw caught;
      return { status: 'failed', url: redactUrl(entry.url), entry, error };
    };
    let task: Task;
    try {
      task = Object.assign(placeEntry(entry), { job, entry });
    } catch (error) {
      return failure(error);
    }
    return intake.run(task.url.origin, async (gauge) => {
      const guess = await this.#prepare(task);
      const result = await this.#fetch(task, guess, { signal, gauge }).catch(failure);
      if (result.status === 'failed') return result;
      const { url, size, checksum } = result;
      const path = pathWithin(this.#dir, result.path);
      await recordFinished(this.#connection, task.id, { url, machine: this.#options.machine, path, size, checksum });
      return Object.assign(result, { entry });
    });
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

  /** Returns the path to fetch to. What fails here is the worker's fault, and would fail for any entry. */
  async #prepare(task: Task): Promise<string> {
    const { checksum } = this.#options;
    if (checksum) this.#checksums ??= loadListChecksums(this.#engine, checksum, task.entry.url, this.#engine.defaults);
    const checksums = await this.#checksums;
    // More entries can be added at any time, so none is known to be alone.
    checksums?.coverSeveral();
    if (task.entry.checksum) checksums?.compare(task.entry.checksum, task.wanted, task.url);
    return this.#claim(task, task.wanted);
  }

  async #fetch(task: Task, guess: string, overrides: DownloadOptions & { gauge: Gauge }): Promise<DownloadResult> {
    const { entry, id, job, url, wanted } = task;
    const { defaults, runtime } = this.#engine;
    const dir = this.#dir;
    const checksums = await this.#checksums;
    const earlier = await this.#savedEarlier(task, checksums);
    const path = earlier?.path ?? guess;
    const own = { mirrors: entry.mirrors, headers: entry.headers, ifExists: earlier && ('verify' as const) };
    const options = withDefaults<DownloadOptions>(defaults, Object.assign(own, overrides));
    await this.#symlinkGuard.check(path);
    if (earlier) await PartialFile.tidy(runtime, absoluteIn(dir, guess));

    let fetched: Fetched | undefined;
    const lineOf = (file: SavedFile): string => formatRecord(finishedRecord(id, dir, file));
    const pathFor = async (name: string): Promise<string> => {
      const named = inFolderOf(wanted, name);
      return named === wanted ? guess : this.#claim(task, named, guess);
    };
    const destination = entryDestination({
      entry,
      url,
      dir,
      path,
      checksums,
      pathFor: task.isGuess && !earlier ? pathFor : undefined,
      onNotice: options.onNotice,
      recognise: async () => earlier && { verdict: 'same', checksum: earlier.checksum, verifiedBy: earlier.verifiedBy },
      onFetched: async (file) => {
        fetched = file;
        // Left with the job before the rename, so that a kill just after it leaves a file that the next worker knows.
        if (!file.isReplacement) await noteFetched(this.#connection, job.id as string, lineOf(file));
      },
    });
    const saved = await this.#engine.downloadTo(destination, parseUrl(entry.url, defaults.sources), options);
    // A file that was skipped unseen is not known to be this entry's.
    if (saved.checksum === undefined && saved.status === 'kept' && options.ifExists === 'skip') return saved;

    const result = await withHash(this.#engine, saved, options);
    const isAsFetched = saved.status === 'downloaded' && saved.path === fetched?.path;
    const { modified = 0 } = (isAsFetched ? fetched : await runtime.disk.stat(saved.path, 'follow')) ?? {};
    await this.#journal.append(lineOf(Object.assign({ modified, etag: (fetched ?? earlier)?.etag }, result)));
    const notice = renamingNotice(pathWithin(dir, saved.path), job.id as string, result.url);
    if (notice) options.onNotice?.(notice);
    return result;
  }

  async #claim({ id, job }: Task, wanted: string, guess?: string): Promise<string> {
    const path = await claimName(this.#connection, job.id as string, wanted);
    await this.#journal.append(formatRecord({ state: 'begun', id, time: Date.now(), path, guess }));
    return path;
  }

  /** The file that an earlier run of the job has saved here, if it is still as it was. */
  async #savedEarlier(task: Task, checksums: ListChecksums | undefined): Promise<FileRecord | undefined> {
    const record = typeof task.job.progress === 'string' ? parseRecord(task.job.progress) : undefined;
    if (record?.state !== 'finished') return undefined;
    if ((expectedChecksum({ checksums }, task, record.path) ?? record.checksum) !== record.checksum) return undefined;
    const { disk } = this.#engine.runtime;
    const info = await disk.stat(absoluteIn(this.#dir, record.path), 'no-follow').catch(() => undefined);
    return info?.kind === 'file' && looksAsRecorded(record, info.size, info.modified) ? record : undefined;
  }
}
