import { posix } from 'node:path';
import { asRangefetchError } from '../../api/errors.js';
import type { Outcome } from '../../api/results.js';
import type { Signal } from '../../async/abort.js';
import type { Extraction } from '../../download/archive/extraction.js';
import { Follower } from '../../download/archive/follower.js';
import { PassingBytes } from '../../download/archive/passing-bytes.js';
import { keptFolder, type Origin, Unpacking } from '../../download/archive/unpacking.js';
import { Cancellation } from '../../download/cancellation.js';
import { existsError } from '../../download/destination/existing.js';
import type { Saved } from '../../download/destination/reservation.js';
import { inTurn } from '../../download/download-file.js';
import { assertVerified } from '../../download/proof.js';
import { Reporter } from '../../download/reporter.js';
import { settingsOf } from '../../download/settings.js';
import { NoArchive, Unsupported } from '../../unpack/errors.js';
import type { ArchiveBytes } from '../../unpack/member.js';
import { unpackedName } from '../../unpack/names.js';
import { blamingMissingPart, type Part } from '../../unpack/parts.js';
import type { Unpacked } from '../../unpack/unpack.js';
import { redactUrl } from '../../url/url.js';
import { inFolderOf, setIdOf } from '../placement.js';
import { JournalStore } from '../plan/journal-store.js';
import type { Names } from '../plan/names.js';
import { type Batch, listenersFor, type PlacedEntry } from '../task.js';
import { JoinedSupply } from './joined-supply.js';
import { PartFetcher } from './part-fetcher.js';
import { folderPlace } from './place.js';

export interface ListedPart extends Part {
  task: PlacedEntry;
}

/** The folder, and what is known of each part. */
interface Done {
  saved: Saved;
  parts: Origin['archives'] | undefined;
}

/** One archive in parts. Each is fetched as any entry is, and is unpacked while the next ones arrive. */
export class SplitSet {
  /** See {@link SplitSets.spent}. */
  readonly spent: number[] = [];
  readonly #batch: Batch;
  readonly #parts: [ListedPart, ...ListedPart[]];
  readonly #extraction: Extraction;
  readonly #cancellation: Cancellation;
  readonly #report: Reporter;
  readonly #store: JournalStore;
  readonly #unpacking: Unpacking;
  readonly #fetcher: PartFetcher;

  constructor(batch: Batch, names: Names, parts: ListedPart[]) {
    const { engine, options } = batch;
    this.#batch = batch;
    this.#parts = parts as [ListedPart];
    const [{ task: first, archive }] = this.#parts;
    const settings = settingsOf(options);
    const extraction = settings.extraction as Extraction;
    const wanted = inFolderOf(archive, unpackedName(posix.basename(archive)));
    const id = setIdOf(first.url, archive);
    const task = { ...first, id, wanted, listedAs: first.wanted, number: batch.folder.journal.numberOf(id) };
    names.list(task);
    this.#extraction = extraction;
    this.#store = new JournalStore(batch, names, task);
    this.#cancellation = new Cancellation(options.signal);
    const { onProgress } = listenersFor(batch, first.entry);
    this.#report = new Reporter(first.url, { ...options, onProgress }, (error) => this.#cancellation.fail(error));
    const place = folderPlace(batch, task, this.#store);
    const notice = this.#report.notice.bind(this.#report);
    const { signal } = this.#cancellation;
    this.#unpacking = new Unpacking({ disk: engine.runtime.disk, settings, extraction, place, signal, notice });
    const tools = { batch, names, report: this.#report, cancellation: this.#cancellation };
    const tasks = parts.map((part) => part.task);
    this.#fetcher = new PartFetcher(tasks, { ...tools, keepsParts: extraction.keepArchive });
  }

  /** An outcome for each part, in their order. */
  async run(): Promise<Outcome[]> {
    using cancellation = this.#cancellation;
    await using unpacking = this.#unpacking;
    const { engine, folder, options } = this.#batch;
    const path = folder.absolute(this.#store.unpacked?.path ?? this.#store.path);
    const began = performance.now();
    try {
      await folder.checkLinks(this.#store.path);
      const waiter = { runtime: engine.runtime, report: this.#report, cancellation };
      const done = await (options.dryRun ? this.#predict(path) : inTurn(waiter, () => this.#save(path)));
      if (done) assertVerified(options, done.saved.verifiedBy, path);
      if (!options.dryRun) this.spent.push(...(await this.#fetcher.spentNumbers()));
      const seconds = (performance.now() - began) / 1000;
      return this.#parts.map(({ task: { entry, url: own } }, at) => {
        const url = redactUrl(own);
        if (!done) return { status: 'planned', url, path, entry };
        const { size, checksum, verifiedBy } = done.parts?.[at] ?? done.saved;
        return { ...done.saved, url, size, checksum, verifiedBy, verified: verifiedBy !== undefined, seconds, entry };
      });
    } catch (caught) {
      const failure = cancellation.failure ?? asRangefetchError(caught);
      const error = blamingMissingPart(failure, this.#parts[0], this.#parts.at(-1) as Part);
      if (error.code !== 'ABORTED' && !options.dryRun) await this.#store.noteFailure(error);
      return await unpacking.giveUp(error);
    } finally {
      this.#report.close();
    }
  }

  async #predict(path: string): Promise<Done | undefined> {
    const verdict = await this.#unpacking.judge(path, this.#fetcher.listed(), true);
    if (verdict.action === 'refuse') throw existsError(path, verdict);
    if (verdict.action !== 'keep') return undefined;
    return { saved: keptFolder(path, verdict.summary, verdict.keeps), parts: verdict.summary?.archives };
  }

  async #save(path: string): Promise<Done> {
    const [unpacking, fetcher] = [this.#unpacking, this.#fetcher];
    let wanted = fetcher.listed();
    if ((await unpacking.judge(path, wanted)).action === 'ask') wanted = await fetcher.asked();
    const verdict = await unpacking.judge(path, wanted);
    const kept = await unpacking.reserve(path, wanted);
    if (kept && this.#extraction.keepArchive) await fetcher.saveAll();
    if (kept) return { saved: kept, parts: verdict.action === 'keep' ? verdict.summary?.archives : undefined };
    this.#report.savingTo(unpacking.path);
    this.#report.watchUnpacking(unpacking.totals);
    const unpacked = await (this.#extraction.storeArchive ? this.#fromFiles() : this.#fromStreams());
    this.#report.phase('saving');
    const saved = await unpacking.publish(unpacked, { archives: fetcher.fetched, spent: fetcher.spentNames() });
    return { saved, parts: fetcher.fetched };
  }

  async #fromFiles(): Promise<Unpacked> {
    const cancellation = this.#cancellation;
    const supply = new JoinedSupply(this.#batch.engine.runtime.disk);
    await using follower = new Follower({
      build: (bytes, signal) => this.#build(Object.assign(bytes, { partStarts: () => supply.starts }), signal),
      lookAhead: undefined,
      onFailure: (error) => cancellation.fail(error),
      // A part is whole and checked before it is read, so nothing that follows can mend it.
      onDoubt: (error) => (error instanceof Unsupported && !(error instanceof NoArchive)) || cancellation.fail(error),
    });
    follower.connect(supply);
    await this.#fetcher.saveAll((path, size, isLast) => {
      supply.add(path, size, isLast);
      follower.notify();
    });
    this.#report.phase('unpacking');
    return await follower.finish(cancellation.signal);
  }

  async #fromStreams(): Promise<Unpacked> {
    const bytes = new PassingBytes(this.#fetcher.streamAll());
    try {
      const unpacked = await this.#build(bytes, this.#cancellation.signal);
      await bytes.drain();
      return unpacked;
    } catch (error) {
      this.#cancellation.fail(error);
      throw error;
    }
  }

  #build(bytes: ArchiveBytes, signal: Signal): Promise<Unpacked> {
    return this.#unpacking.build({ name: this.#parts[0].archive, modified: Date.now(), bytes }, signal);
  }
}
