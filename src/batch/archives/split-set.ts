import { basename, posix } from 'node:path';
import pLimit from 'p-limit';
import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { Outcome } from '../../api/results.js';
import type { Extraction } from '../../download/archive/extraction.js';
import { Follower } from '../../download/archive/follower.js';
import type { WantedArchive } from '../../download/archive/judge-folder.js';
import { PassingBytes } from '../../download/archive/passing-bytes.js';
import { existsError, keptFolder, type Origin, Unpacking } from '../../download/archive/unpacking.js';
import { Cancellation } from '../../download/cancellation.js';
import { Busy } from '../../download/destination/destination.js';
import { lookAt } from '../../download/destination/existing.js';
import type { Saved } from '../../download/destination/reservation.js';
import { Reporter } from '../../download/reporter.js';
import { settingsOf, withDefaults } from '../../download/settings.js';
import { fileTime } from '../../http/last-modified.js';
import { formatChecksum } from '../../integrity/checksum.js';
import { idOf } from '../../journal/identity.js';
import { type FileRecord, isFileRecord } from '../../journal/record.js';
import { excerpt } from '../../text/printable.js';
import { Damaged, NoArchive, Unsupported } from '../../unpack/errors.js';
import type { ArchiveBytes, Chunks } from '../../unpack/member.js';
import { unpackedName } from '../../unpack/names.js';
import type { Unpacked } from '../../unpack/unpack.js';
import { redactUrl } from '../../url/url.js';
import { expectedChecksum } from '../checksums/list-checksums.js';
import { inFolderOf } from '../placement.js';
import { JournalStore } from '../plan/journal-store.js';
import type { Names } from '../plan/names.js';
import { runTask } from '../run/run-task.js';
import type { Batch, PlacedEntry, Task } from '../task.js';
import { JoinedSupply } from './joined-supply.js';
import { type Part, pathAt } from './parts.js';
import { folderPlace } from './place.js';

/** The second keeps the link busy while the first starts or ends. */
const PARTS_AT_ONCE = 2;
const BUSY_PAUSE = 200;

export interface ListedPart extends Part {
  task: PlacedEntry;
}

/** One archive in parts. Each is fetched as any entry is, and is unpacked while the next ones arrive. */
export class SplitSet {
  /** See {@link SplitSets.spent}. */
  readonly spent: number[] = [];
  readonly #batch: Batch;
  readonly #names: Names;
  readonly #parts: [ListedPart, ...ListedPart[]];
  readonly #extraction: Extraction;
  readonly #cancellation: Cancellation;
  readonly #report: Reporter;
  readonly #store: JournalStore;
  readonly #unpacking: Unpacking;
  /** What has become of each part. */
  readonly #archives: Origin['archives'] = [];

  constructor(batch: Batch, names: Names, parts: ListedPart[]) {
    const { engine, options } = batch;
    this.#batch = batch;
    this.#names = names;
    this.#parts = parts as [ListedPart];
    const [{ task: first, archive }] = this.#parts;
    const settings = settingsOf(options);
    const extraction = settings.extraction as Extraction;
    const wanted = inFolderOf(archive, unpackedName(posix.basename(archive)));
    const task = this.#listed({ ...first, id: idOf(first.url, `${archive}\nset`), wanted });
    this.#extraction = extraction;
    this.#store = new JournalStore(batch, names, task);
    this.#cancellation = new Cancellation(options.signal);
    this.#report = new Reporter(first.url, options, (error) => this.#cancellation.fail(error));
    const place = folderPlace(batch, task, this.#store);
    const notice = this.#report.notice.bind(this.#report);
    const { signal } = this.#cancellation;
    this.#unpacking = new Unpacking({ disk: engine.runtime.disk, settings, extraction, place, signal, notice });
  }

  /** An outcome for each part, in their order. */
  async run(): Promise<Outcome[]> {
    using cancellation = this.#cancellation;
    await using unpacking = this.#unpacking;
    const { folder, options } = this.#batch;
    const path = folder.absolute(this.#store.unpacked?.path ?? this.#store.path);
    const began = performance.now();
    try {
      await folder.checkLinks(this.#store.path);
      const saved = await (options.dryRun ? this.#predict(path) : this.#inTurn(() => this.#save(path)));
      const seconds = (performance.now() - began) / 1000;
      return this.#parts.map(({ task: { entry, url: own } }, at) => {
        const url = redactUrl(own);
        if (!saved) return { status: 'planned', url, path, entry };
        const { size, checksum, verifiedBy } = this.#archives[at] ?? saved;
        return { ...saved, url, size, checksum, verifiedBy, verified: verifiedBy !== undefined, seconds, entry };
      });
    } catch (caught) {
      const error = this.#explain(cancellation.failure ?? asRangefetchError(caught));
      if (error.code !== 'ABORTED' && !options.dryRun) await this.#store.noteFailure(error);
      return await unpacking.giveUp(error);
    } finally {
      this.#report.close();
    }
  }

  async #predict(path: string): Promise<Saved | undefined> {
    const verdict = await this.#unpacking.judge(path, this.#wanted(), true);
    if (verdict.action === 'refuse') throw existsError(path, verdict.why);
    if (verdict.action !== 'keep') return undefined;
    this.#archives.push(...(verdict.summary?.archives ?? []));
    return keptFolder(path, verdict.summary, verdict.keeps);
  }

  async #save(path: string): Promise<Saved> {
    const unpacking = this.#unpacking;
    const wanted = this.#wanted();
    let verdict = await unpacking.judge(path, wanted);
    if (verdict.action === 'ask') {
      await pLimit(8).map(this.#parts, async ({ task }, at) => {
        (wanted[at] as WantedArchive).answer = await this.#ask(task);
      });
      verdict = await unpacking.judge(path, wanted);
    }
    const kept = await unpacking.reserve(path, wanted);
    if (kept) {
      if (this.#extraction.keepArchive) await this.#fetchAll(() => {});
      else if (verdict.action === 'keep') this.#archives.push(...(verdict.summary?.archives ?? []));
      await this.#noteSpent();
      return kept;
    }
    this.#report.savingTo(unpacking.path);
    this.#report.watchUnpacking(unpacking.totals);
    const unpacked = await (this.#extraction.storeArchive ? this.#fromFiles() : this.#fromStreams());
    const spent = this.#parts.flatMap(({ task }) => {
      const record = this.#extraction.keepArchive ? undefined : this.#recordOf(asOurs(task));
      return record ? basename(record.path) : [];
    });
    this.#report.phase('saving');
    const saved = await unpacking.publish(unpacked, { archives: this.#archives, spent });
    await this.#noteSpent();
    return saved;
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
    await this.#fetchAll((path, size, isLast) => {
      supply.add(path, size, isLast);
      follower.notify();
    });
    this.#report.phase('unpacking');
    return await follower.finish(cancellation.signal);
  }

  async #fromStreams(): Promise<Unpacked> {
    const bytes = new PassingBytes(this.#streamAll());
    try {
      const unpacked = await this.#build(bytes, this.#cancellation.signal);
      await bytes.drain();
      return unpacked;
    } catch (error) {
      this.#cancellation.fail(error);
      throw error;
    }
  }

  #build(bytes: ArchiveBytes, signal: AbortSignal): Promise<Unpacked> {
    return this.#unpacking.build({ name: this.#parts[0].archive, modified: Date.now(), bytes }, signal);
  }

  /** `onPart` is told of each in its turn. */
  async #fetchAll(onPart: (path: string, size: number, isLast: boolean) => void): Promise<void> {
    const limit = pLimit(PARTS_AT_ONCE);
    const fail = (error: unknown): undefined => void this.#cancellation.fail(error);
    const fetches = this.#parts.map(({ task }) => limit(() => this.#fetch(task).catch(fail)));
    for (const [at, fetching] of fetches.entries()) {
      const file = await fetching;
      if (!file || this.#cancellation.failure) continue;
      const { path, ...archive } = file;
      this.#archives[at] = archive;
      onPart(path, archive.size, at === fetches.length - 1);
    }
    this.#cancellation.signal.throwIfAborted();
  }

  /** A part that is fetched only to be unpacked has an id of its own. One that the user had before is not removed. */
  async #fetch(listed: PlacedEntry): Promise<Origin['archives'][number] & { path: string }> {
    const { engine, folder } = this.#batch;
    const { signal } = this.#cancellation;
    signal.throwIfAborted();
    const ours = asOurs(listed);
    const isThere = await lookAt(engine.runtime.disk, folder.absolute(listed.wanted));
    const isOurs = this.#recordOf(ours) !== undefined || (!isThere && !this.#extraction.keepArchive);
    const task = this.#listed({ ...(isOurs ? ours : listed), isGuess: false });
    const fetch = () => runTask(this.#batch, this.#names, task, { signal, extract: false }, () => {});
    const { path, size, checksum, verifiedBy } = await this.#inTurn(fetch).catch((error: unknown) => {
      throw inPart(listed, error);
    });
    const { modified = Date.now(), served = {} } = this.#recordOf(task) ?? {};
    return { id: idOf(task.url, ''), path, size, modified, checksum, verifiedBy, served };
  }

  async *#streamAll(): Chunks {
    const { engine, options } = this.#batch;
    for (const [at, { task }] of this.#parts.entries()) {
      const { checksum, id } = this.#wanted([task])[0] as WantedArchive;
      const { url, mirrors, headers } = task.entry;
      const own = { mirrors, headers, checksum: checksum && formatChecksum(checksum), extract: false, window: '32M' };
      await using feed = engine.feed(url, withDefaults(options, { ...own, signal: this.#cancellation.signal }));
      try {
        for (let chunk = await feed.next(); chunk; chunk = await feed.next()) yield chunk;
      } catch (error) {
        throw inPart(task, error);
      }
      const { size, checksum: actual, verifiedBy } = await feed.result;
      this.#archives[at] = {
        id,
        size,
        modified: Date.now(),
        checksum: actual,
        verifiedBy,
        served: { etag: task.entry.etag },
      };
    }
  }

  #wanted(tasks = this.#parts.map(({ task }) => task)): WantedArchive[] {
    return tasks.map((task) => {
      const checksum = expectedChecksum(this.#batch.checksums, task, task.wanted);
      if (checksum === 'in doubt') this.#batch.checksums?.find(task.wanted, task.url);
      const { size, etag } = task.entry;
      return { id: idOf(task.url, ''), size, etag, checksum: checksum === 'in doubt' ? undefined : checksum };
    });
  }

  /** A server that has no ranges says nothing here, and its part is then fetched. */
  async #ask({ url, entry }: PlacedEntry): Promise<WantedArchive['answer']> {
    const { engine, options } = this.#batch;
    try {
      const remote = await engine.openRemote(url, withDefaults(options, { headers: entry.headers }));
      remote.close();
      const { size, etag, modified } = remote.version;
      return { size, served: { etag, modified: fileTime(modified) } };
    } catch (error) {
      if (asRangefetchError(error).code !== 'BAD_RESPONSE') throw error;
      return { size: Infinity, served: {} };
    }
  }

  async #noteSpent(): Promise<void> {
    const { engine, folder } = this.#batch;
    for (const { task } of this.#parts) {
      const record = this.#recordOf(asOurs(task));
      const isGone = record && !(await lookAt(engine.runtime.disk, folder.absolute(record.path)));
      if (isGone) this.spent.push(folder.journal.numberOf(record.id));
    }
  }

  /** Nothing in a list tells that its first or its last part is missing, but the archive does. */
  #explain(error: RangefetchError): RangefetchError {
    const [first] = this.#parts;
    const last = this.#parts.at(-1) as ListedPart;
    const isEndMissing = error instanceof Damaged && error.isCutShort && last.index < Infinity;
    const isStartMissing = error instanceof NoArchive && first.index === 1;
    if (!isEndMissing && !isStartMissing) return error;
    const part = excerpt(isEndMissing ? pathAt(last, last.index + 1) : pathAt(first, 0));
    return new RangefetchError(error.code, `${error.message} The part ${part} may be missing.`, {
      hint: 'The parts that were fetched are kept. Add it to the list and run the same command again.',
    });
  }

  async #inTurn<Value>(work: () => Promise<Value>): Promise<Value> {
    for (let hasSaid = false; ; hasSaid = true) {
      try {
        return await work();
      } catch (error) {
        if (!(error instanceof Busy)) throw error;
        if (!hasSaid) this.#report.notice('waiting', error.message);
        await this.#batch.engine.runtime.clock.sleep(BUSY_PAUSE, this.#cancellation.signal);
      }
    }
  }

  #listed(entry: PlacedEntry): Task {
    const task = { ...entry, number: this.#batch.folder.journal.numberOf(entry.id) };
    this.#names.list(task);
    return task;
  }

  #recordOf({ id }: PlacedEntry): FileRecord | undefined {
    const { journal } = this.#batch.folder;
    const number = journal.find(id);
    const record = number === undefined ? undefined : journal.get(number);
    return isFileRecord(record) ? record : undefined;
  }
}

function asOurs(task: PlacedEntry): PlacedEntry {
  return { ...task, id: idOf(task.url, `${task.wanted}\npart`) };
}

function inPart({ wanted }: PlacedEntry, thrown: unknown): RangefetchError {
  const error = asRangefetchError(thrown);
  if (error.code === 'ABORTED') return error;
  return new RangefetchError(error.code, `Cannot fetch the part ${excerpt(wanted)}. ${error.message}`, {
    ...error,
    cause: error,
  });
}
