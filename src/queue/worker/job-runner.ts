import type { Job } from 'bullmq';
import { asRangefetchError } from '../../api/errors.js';
import type { Outcome } from '../../api/results.js';
import { unlessPart } from '../../batch/archives/place.js';
import { ListChecksums } from '../../batch/checksums/list-checksums.js';
import { fetchEntry } from '../../batch/fetch-entry.js';
import { Root } from '../../batch/folder/root.js';
import { pathWithin } from '../../batch/placement.js';
import type { EntryStore, PlacedEntry, Workplace } from '../../batch/task.js';
import { Busy } from '../../download/destination/destination.js';
import type { Engine } from '../../download/engine.js';
import { asSeenFrom, formatRecord, isFileRecord, parseRecord } from '../../journal/record.js';
import { Segments } from '../../journal/segments.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { redactUrl } from '../../url/url.js';
import { recordFinished } from '../jobs/finished.js';
import { entryOf, placeEntry } from '../jobs/job-data.js';
import { claimName } from '../jobs/names.js';
import { filesOf } from '../jobs/status.js';
import type { QueueConnection } from '../redis/connection.js';
import type { Intake } from './intake.js';

/**
 * Fetches jobs into a worker's folder. Redis says what is done and who has which name, so the journal is written, for
 * `status`, `verify` and `clean`, but never read: a worker's memory does not grow with the queue.
 */
export class JobRunner {
  readonly #connection: QueueConnection;
  readonly #options: { machine: string; checksum?: string };
  readonly #workplace: Workplace;
  readonly #journal: Segments;
  #checksums: Promise<ListChecksums> | undefined;

  constructor(connection: QueueConnection, engine: Engine, options: { machine: string; checksum?: string }) {
    const folder = new Root(engine.runtime.disk, engine.defaults.dir);
    this.#connection = connection;
    this.#options = options;
    this.#workplace = { engine, folder, options: engine.defaults };
    this.#journal = new Segments(engine.runtime.disk, folder.dir);
  }

  /** Rejects with `Busy`, when it is stopped, or if the worker cannot go on, whatever the entry. */
  async run(job: Job<unknown>, intake: Intake, signal: AbortSignal): Promise<Outcome> {
    const entry = entryOf(job.data, this.#workplace.engine.defaults.sources);
    const failure = (caught: unknown): Outcome & { status: 'failed' } => {
      const error = asRangefetchError(caught);
      const isOwnFault = error.code === 'NO_SPACE' || error.about === 'credentials';
      if (caught instanceof Busy || error.code === 'ABORTED' || isOwnFault) throw caught;
      return { status: 'failed', url: redactUrl(entry.url), entry, error };
    };
    let task: PlacedEntry;
    try {
      task = Object.assign(placeEntry(entry), { entry });
    } catch (error) {
      return failure(error);
    }
    return intake.run(task.url.origin, async (gauge) => {
      // What fails here is the worker's fault, and would fail for any entry.
      await this.#loadChecksums(task);
      const store = await this.#storeFor(task, job);
      const overrides = { signal, gauge, ...unlessPart(this.#workplace, task) };
      const result = await fetchEntry(this.#workplace, task, store, overrides).catch(failure);
      if (result.status === 'failed') return result;
      const { url, size, checksum } = result;
      const path = pathWithin(this.#workplace.folder.dir, result.path);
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
    return this.#journal.close(this.#workplace.options.sync ?? true);
  }

  async #loadChecksums({ entry, wanted, url }: PlacedEntry): Promise<void> {
    const { checksum } = this.#options;
    if (!checksum) return;
    const { engine, options } = this.#workplace;
    this.#checksums ??= ListChecksums.load(engine, checksum, entry.url, options);
    const checksums = await this.#checksums;
    this.#workplace.checksums = checksums;
    // More entries can be added at any time, so none is known to be alone.
    checksums.coverSeveral();
    if (entry.checksum) checksums.compare(entry.checksum, wanted, url);
  }

  /** A job carries its record, so that a kill just after the rename leaves a file that the next worker knows. */
  async #storeFor({ id, wanted }: PlacedEntry, job: Job<unknown>): Promise<EntryStore> {
    const { engine, folder } = this.#workplace;
    // In the first release, a job's id may not be its entry's.
    const jobId = job.id as string;
    const claim = async (name: string, guess?: string): Promise<string> => {
      const path = await claimName(this.#connection, jobId, name);
      await this.#journal.append(formatRecord({ state: 'begun', id, time: Date.now(), path, guess }));
      return path;
    };
    const guess = await claim(wanted);
    const noted = typeof job.progress === 'string' ? parseRecord(job.progress) : undefined;
    const unpacked = isFileRecord(noted) && noted.unpacked ? noted : undefined;
    const earlier = isFileRecord(noted) && !unpacked ? asSeenFrom(noted, await folder.inode()) : undefined;
    if (earlier) await PartialFile.tidy(engine.runtime, folder.absolute(guess)).catch(() => {});
    return {
      id: jobId,
      path: earlier?.path ?? guess,
      wasSaved: earlier !== undefined,
      unpacked,
      claim: (name) => claim(name, guess),
      recordAt: async () => earlier && { saved: earlier, owner: 'this', isTrusted: true },
      record: (record) => {
        const line = formatRecord(Object.assign(record, { time: Date.now() }));
        return Promise.all([this.#connection.tryTo(() => job.updateProgress(line)), this.#journal.append(line)]);
      },
    };
  }
}
