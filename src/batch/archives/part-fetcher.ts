import { basename } from 'node:path';
import pLimit from 'p-limit';
import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { WantedArchive } from '../../download/archive/judge-folder.js';
import type { Cancellation } from '../../download/cancellation.js';
import { lookAt } from '../../download/destination/existing.js';
import { inTurn } from '../../download/download-file.js';
import type { Reporter } from '../../download/reporter.js';
import { withDefaults } from '../../download/settings.js';
import { fileTime } from '../../http/last-modified.js';
import { formatChecksum } from '../../integrity/checksum.js';
import { idOf } from '../../journal/identity.js';
import { type FileRecord, isFileRecord } from '../../journal/record.js';
import { excerpt } from '../../text/printable.js';
import type { Summary } from '../../unpack/folder/manifest.js';
import type { Chunks } from '../../unpack/member.js';
import { expectedChecksum } from '../checksums/list-checksums.js';
import type { Names } from '../plan/names.js';
import { runTask } from '../run/run-task.js';
import { type Batch, listenersFor, type PlacedEntry } from '../task.js';

/** The second keeps the link busy while the first starts or ends. */
const PARTS_AT_ONCE = 2;
const QUESTIONS_AT_ONCE = 8;

type FetchedPart = Summary['archives'][number];

interface Fetching {
  batch: Batch;
  names: Names;
  report: Reporter;
  cancellation: Cancellation;
  keepsParts: boolean;
}

/** Gets the parts of one split archive, in their order. */
export class PartFetcher {
  /** Those that are whole and checked. */
  readonly fetched: FetchedPart[] = [];
  readonly #parts: PlacedEntry[];
  readonly #fetching: Fetching;

  constructor(parts: PlacedEntry[], fetching: Fetching) {
    this.#parts = parts;
    this.#fetching = fetching;
  }

  /** What the list says of each. */
  listed(): WantedArchive[] {
    return this.#parts.map((part) => this.#wanted(part));
  }

  /** The same, with what their servers say. */
  asked(): Promise<WantedArchive[]> {
    return pLimit(QUESTIONS_AT_ONCE).map(this.#parts, async (part) => ({
      ...this.#wanted(part),
      answer: await this.#ask(part),
    }));
  }

  /** Saves each as any entry is saved, and tells `onPart` of it in its turn. */
  async saveAll(onPart?: (path: string, size: number, isLast: boolean) => void): Promise<void> {
    const { cancellation } = this.#fetching;
    const limit = pLimit(PARTS_AT_ONCE);
    const fail = (error: unknown): undefined => void cancellation.fail(error);
    for (const saving of this.#parts.map((part) => limit(() => this.#save(part).catch(fail)))) {
      const saved = await saving;
      if (!saved || cancellation.failure) continue;
      const { path, ...part } = saved;
      const count = this.fetched.push(part);
      onPart?.(path, part.size, count === this.#parts.length);
    }
    cancellation.signal.throwIfAborted();
  }

  async *streamAll(): Chunks {
    const { batch, cancellation } = this.#fetching;
    for (const part of this.#parts) {
      const { checksum: expected, id, etag } = this.#wanted(part);
      const { url, mirrors, headers } = part.entry;
      const own = { mirrors, headers, checksum: expected && formatChecksum(expected), extract: false, window: '32M' };
      const heard = { ...listenersFor(batch, part.entry), signal: cancellation.signal.abortSignal };
      await using feed = batch.engine.feed(url, withDefaults(batch.options, { ...own, ...heard }));
      try {
        for (let chunk = await feed.next(); chunk; chunk = await feed.next()) yield chunk;
      } catch (error) {
        throw inPart(part, error);
      }
      const { size, checksum, verifiedBy } = await feed.result;
      this.fetched.push({ id, size, modified: Date.now(), checksum, verifiedBy, served: { etag } });
    }
  }

  /** The names of the files that are of no use once the folder is there. */
  spentNames(): string[] {
    return this.#fetching.keepsParts ? [] : this.#ownRecords().map(({ path }) => basename(path));
  }

  /** The numbers in the journal of those that are gone. */
  async spentNumbers(): Promise<number[]> {
    const { engine, folder } = this.#fetching.batch;
    const numbers = [];
    for (const { id, path } of this.#ownRecords())
      if (!(await lookAt(engine.runtime.disk, folder.absolute(path)))) numbers.push(folder.journal.numberOf(id));
    return numbers;
  }

  /** A part that is fetched only to be unpacked has an id of its own. One that the user had before is not removed. */
  async #save(listed: PlacedEntry): Promise<FetchedPart & { path: string }> {
    const { batch, names, report, cancellation, keepsParts } = this.#fetching;
    const { runtime } = batch.engine;
    const signal = cancellation.signal.abortSignal;
    signal.throwIfAborted();
    const isThere = await lookAt(runtime.disk, batch.folder.absolute(listed.wanted));
    const isOurs = this.#recordOf(ownId(listed)) !== undefined || (!isThere && !keepsParts);
    const id = isOurs ? ownId(listed) : listed.id;
    const task = { ...listed, id, isGuess: false, number: batch.folder.journal.numberOf(id) };
    names.list(task);
    const { path, size, checksum, verifiedBy } = await inTurn({ runtime, report, cancellation }, () =>
      runTask(batch, names, task, { signal, extract: false }, () => {}),
    ).catch((error: unknown) => {
      throw inPart(listed, error);
    });
    const { modified = Date.now(), served = {} } = this.#recordOf(id) ?? {};
    return { id: idOf(task.url, ''), path, size, modified, checksum, verifiedBy, served };
  }

  #wanted(part: PlacedEntry): WantedArchive {
    const { checksums } = this.#fetching.batch;
    const checksum = expectedChecksum(checksums, part, part.wanted);
    if (checksum === 'in doubt') checksums?.find(part.wanted, part.url);
    const { size, etag } = part.entry;
    return { id: idOf(part.url, ''), size, etag, checksum: checksum === 'in doubt' ? undefined : checksum };
  }

  /** A server that has no ranges says nothing here, and its part is then fetched. */
  async #ask({ url, entry }: PlacedEntry): Promise<WantedArchive['answer']> {
    const { engine, options } = this.#fetching.batch;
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

  #ownRecords(): FileRecord[] {
    return this.#parts.flatMap((part) => this.#recordOf(ownId(part)) ?? []);
  }

  #recordOf(id: string): FileRecord | undefined {
    const { journal } = this.#fetching.batch.folder;
    const number = journal.find(id);
    const record = number === undefined ? undefined : journal.get(number);
    return isFileRecord(record) ? record : undefined;
  }
}

function ownId({ url, wanted }: PlacedEntry): string {
  return idOf(url, `${wanted}\npart`);
}

function inPart({ wanted }: PlacedEntry, thrown: unknown): RangefetchError {
  const error = asRangefetchError(thrown);
  if (error.code === 'ABORTED') return error;
  const message = `Cannot fetch the part ${excerpt(wanted)}. ${error.message}`;
  return new RangefetchError(error.code, message, { ...error, cause: error });
}
