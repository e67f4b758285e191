import { basename, posix, resolve } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import type { BatchOptions } from '../../api/options.js';
import type { DownloadResult, Entry, Outcome } from '../../api/results.js';
import { extractionOf } from '../../download/archive/extraction.js';
import type { Engine } from '../../download/engine.js';
import { hashFile } from '../../download/hash-file.js';
import { DraftFile } from '../../lists/draft-file.js';
import { LOCK_HEADER } from '../../lists/formats/lock.js';
import { Filter } from '../../sources/filter.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { printable } from '../../text/printable.js';
import { unpackedName } from '../../unpack/names.js';
import { commitIn, inCommit } from '../../url/address.js';
import { redactUrl } from '../../url/url.js';
import { inFolderOf, isInside, pathWithin, placementOf } from '../placement.js';
import { publicUrl } from './public-url.js';

const STRONG = /^(?:sha256|sha384|sha512|blake2b512|git-blob-\d+):/;
const BY_TAG = /^(?:oci|ollama):(?!.*@sha\d+:)/is;
const LINES_A_WRITE = 1000;

type Taken = DownloadResult & { entry: Entry };

/** Gathers what a run has taken, and writes it as a list if nothing has failed. */
export class LockWriter {
  readonly #engine: Engine;
  readonly #options: BatchOptions;
  readonly #dir: string;
  readonly #file: DraftFile | undefined;
  /** By output, so that a repeated entry has one. */
  readonly #lines = new Map<string, string>();
  readonly #warned = new Set<string>();
  #hasFailures = false;

  private constructor(engine: Engine, options: BatchOptions, file: DraftFile | undefined) {
    this.#engine = engine;
    this.#options = options;
    this.#dir = resolve(options.dir ?? '.');
    this.#file = file;
  }

  static async open(engine: Engine, options: BatchOptions): Promise<LockWriter> {
    const { writeLock: path = '', shard, ifExists, dryRun } = options;
    if (shard !== undefined) throw invalidInput('A lock is of the whole list, so a shard cannot write one.');
    if (ifExists === 'skip') throw invalidInput('A lock cannot vouch for files that --if-exists skip keeps unseen.');
    const purpose = { flag: '--write-lock', mode: 0o666, fail: failsTo('write the lock', path) };
    return new LockWriter(engine, options, dryRun ? undefined : await DraftFile.open(path, purpose));
  }

  async add(outcome: Outcome): Promise<void> {
    if (outcome.status === 'failed') this.#hasFailures = true;
    if (outcome.status === 'failed' || outcome.status === 'planned' || this.#hasFailures || !this.#file) return;
    const output = this.#outputOf(outcome);
    const [url, checksum] = [await this.#pinned(outcome), await this.#strongHash(outcome)];
    // The cache has it under the hash that it was checked by, and the lock will ask for this one.
    if (checksum !== outcome.checksum && !outcome.extracted)
      await this.#engine.runtime.cache?.add(outcome.path, checksum, this.#options);
    const extract = outcome.extracted && this.#extractOf(outcome.entry);
    this.#lines.set(output, JSON.stringify({ output, url, size: outcome.size, checksum, extract }));
  }

  async publish(): Promise<void> {
    if (this.#hasFailures) return this.#warn('The lock was not written, since some entries have failed.');
    const lines = [LOCK_HEADER, ...[...this.#lines.keys()].sort().map((output) => this.#lines.get(output))];
    for (let at = 0; at < lines.length; at += LINES_A_WRITE)
      await this.#file?.append(`${lines.slice(at, at + LINES_A_WRITE).join('\n')}\n`);
    await this.#file?.publish();
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#file?.[Symbol.asyncDispose]();
  }

  /** For an archive it is the archive's own name, if that leads to the folder. */
  #outputOf({ path, extracted, entry }: Taken): string {
    const output = isInside(this.#dir, path) ? pathWithin(this.#dir, path) : basename(path);
    if (!extracted) return output;
    const { wanted } = placementOf(entry, this.#dir);
    const archive = inFolderOf(output, posix.basename(wanted));
    if (extracted.parts) return archive;
    return unpackedName(posix.basename(archive)) === posix.basename(output) ? archive : output;
  }

  async #pinned(taken: Taken): Promise<string> {
    const { entry, commit } = taken;
    if (/^hf:/i.test(entry.url))
      return inCommit(entry.url, commitIn(entry.url) ?? commit ?? commitIn(await this.#listedUrl(taken)));
    if (BY_TAG.test(entry.url)) return this.#listedUrl(taken);
    if (!/^https?:/i.test(entry.url)) return entry.url;
    const { url, hasLostParameters } = publicUrl(entry.url);
    if (hasLostParameters)
      this.#warn('The lock leaves out signatures and tokens, so some of its URLs may need them again.');
    return url;
  }

  /** The pinned address of a file that was named by a tag, or kept without a record of its commit. */
  async #listedUrl({ entry, path, size, checksum, extracted }: Taken): Promise<string> {
    const { files } = await this.#engine.list(entry.url, new Filter({}), this.#options);
    for await (const file of files) {
      const [algorithm, hex] = file.checksum?.split(':') ?? [];
      if (hex && file.checksum === checksum) return file.url;
      const isSame = async (): Promise<boolean> =>
        !extracted &&
        (await hashFile(this.#engine.runtime.disk, path, algorithm as 'sha256', this.#options.signal)) === hex;
      if (file.size === size && (!hex || entry.checksum === file.checksum || (await isSame()))) return file.url;
    }
    throw invalidInput(
      `${printable(path)} is not what ${redactUrl(entry.url)} is now, so it has no commit or digest for the lock.`,
      'Name its revision or digest in the address, or run again with --if-exists update.',
    );
  }

  async #strongHash({ checksum, path, extracted, entry }: Taken): Promise<string> {
    const known = [entry.checksum, checksum].find((each) => STRONG.test(each ?? ''));
    if (known) return known;
    if (!extracted) return `sha256:${await hashFile(this.#engine.runtime.disk, path, 'sha256', this.#options.signal)}`;
    if (!checksum)
      throw invalidInput(
        `${printable(path)} was unpacked earlier from an archive that was not hashed, so it cannot be pinned.`,
        `Remove ${printable(path)}, and run again to unpack it anew.`,
      );
    this.#warn('The lock has only a weak hash for an archive, which is the one that it was checked by.');
    return checksum;
  }

  /** Only what decides which files there are. */
  #extractOf({ extract = this.#options.extract as Entry['extract'] }: Entry): Entry['extract'] {
    const { stripComponents, members = [], keepArchive } = extractionOf(extract) ?? {};
    return {
      stripComponents: stripComponents || undefined,
      members: members.length > 0 ? members : undefined,
      keepArchive: keepArchive || undefined,
    };
  }

  #warn(message: string): void {
    if (!this.#warned.has(message)) this.#options.onNotice?.({ kind: 'warning', message });
    this.#warned.add(message);
  }
}
