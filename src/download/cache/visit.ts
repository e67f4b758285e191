import { basename } from 'node:path';
import { RangefetchError } from '../../api/errors.js';
import type { Notice } from '../../api/results.js';
import type { Signal } from '../../async/abort.js';
import { nameInUrl } from '../../http/file-name.js';
import { type Checksum, formatChecksum, parseChecksum } from '../../integrity/checksum.js';
import { createHasher } from '../../integrity/hasher.js';
import { idOf } from '../../journal/identity.js';
import type { SavedFile, ServedVersion } from '../../journal/record.js';
import type { Disk, DiskFile } from '../../storage/disk/disk.js';
import type { PartialFile } from '../../storage/partial/partial-file.js';
import { SMALLEST_PIECE } from '../../storage/partial/piece-table.js';
import { reserveSpace } from '../../storage/partial/space.js';
import { printable } from '../../text/printable.js';
import { type Address, commitIn, inCommit } from '../../url/address.js';
import type { Wanted } from '../content/content-check.js';
import { type Destination, fileNameFrom, type Target } from '../destination/destination.js';
import type { Reservation, Saved } from '../destination/reservation.js';
import { hashFile } from '../hash-file.js';
import type { Reporter } from '../reporter.js';
import type { Settings } from '../settings.js';
import { checkListedSize, checkMaxSize } from '../size-limits.js';
import type { Blob, Cache } from './cache.js';
import { copyInto, Unreadable } from './copy.js';
import { isHub, recallListing, remember } from './listings.js';

interface Visiting {
  cache: Cache;
  url: URL;
  isOffline: boolean;
  disk: Disk;
  settings: Pick<Settings, 'sync' | 'preallocate'>;
  terms: Pick<Wanted, 'maxSize' | 'listedSize'>;
  report: Pick<Reporter, 'phase' | 'notice'>;
  signal: Signal;
}

/** One download's use of the cache. After a miss it holds the right to fetch that hash, until it is disposed of. */
export class CacheVisit {
  readonly #visiting: Visiting;
  readonly #onNotice: (notice: Notice) => void;
  readonly #missed = new Set<string>();
  #claimed: PartialFile | undefined;
  #commit: string | undefined;
  #serverName: string | undefined;

  constructor(visiting: Visiting) {
    this.#visiting = visiting;
    this.#onNotice = ({ kind, message }) => visiting.report.notice(kind, message);
  }

  /** Saves the file with no request, if its hash is known and the cache has it. Offline, one in place will do too. */
  async saveUnasked(destination: Destination, reservation: Reservation): Promise<Saved | undefined> {
    const { url, isOffline } = this.#visiting;
    const guess = destination.guess();
    const checksum = (await this.expected(guess.checksum)) ?? md5In(url, destination.etag);
    if (!checksum) return undefined;
    const served = { etag: destination.etag, commit: this.#commit };
    const copy = async (blob: Blob) => this.#copy(blob, await this.target(destination, checksum), reservation, served);
    const saved = await this.#take(checksum, copy).catch((error: unknown) => {
      // The server may yet choose another name.
      if (guess.isFinal || isOffline || !(error instanceof RangefetchError) || error.code !== 'EXISTS') throw error;
    });
    if (saved || !isOffline) return saved || undefined;
    const target = await this.target(destination, checksum);
    return reservation.holds(target) ? undefined : reservation.settle(target, undefined);
  }

  /** Where the file goes when no server is asked for its name. */
  async target(destination: Destination, checksum: Checksum): Promise<Target & { checksum: Checksum }> {
    const { cache, url } = this.#visiting;
    const noted = destination.guess().isFinal ? undefined : await cache.recall(`name ${idOf(url, '')}`);
    const { path } = await destination.choose(() => fileNameFrom([String(noted ?? ''), nameInUrl(url)]));
    return { path, checksum };
  }

  /** The same for a hash that only the first response has told. */
  saveAnswered(target: Target & { checksum: Checksum }, reservation: Reservation, served: ServedVersion) {
    return this.#take(target.checksum, (blob) => this.#copy(blob, target, reservation, served));
  }

  /** A file that has just been read and found to have the hash, for those who read it in place. */
  async checked(
    checksum: Checksum,
    claims: 'claim' | 'no claim',
  ): Promise<{ path: string; file: SavedFile } | undefined> {
    const { disk, signal } = this.#visiting;
    const check = async ({ path, size }: Blob) => {
      const hex = await hashFile(disk, path, checksum.algorithm, signal).catch(() => signal.throwIfAborted());
      if (hex !== checksum.hex) return undefined;
      this.#checkSize(size);
      return { path, file: { ...proven(size, checksum), modified: Date.now(), served: { commit: this.#commit } } };
    };
    return this.#take(checksum, check, claims === 'claim');
  }

  /** The hash that was given, or else the one that a Hub address is remembered to have. */
  async expected(given: Checksum | undefined): Promise<Checksum | undefined> {
    const { cache, url, isOffline } = this.#visiting;
    if (given || !isHub(url)) return given;
    const listing = await recallListing(cache, (url as Address).text, isOffline, undefined);
    const [file] = listing && !listing.folder ? listing.files : [];
    this.#commit = commitIn(file?.url ?? '');
    return parseChecksum(file?.checksum ?? '', 'the cache');
  }

  /** The server has had its say in the file's name. */
  named(name: string): string {
    this.#serverName = name;
    return name;
  }

  /** Adds a file that is whole and checked, with what the next run needs to find it by its URL. */
  async add({ path, size, checksum, commit }: Pick<Saved, 'path' | 'size' | 'checksum' | 'commit'>, wasKnown: boolean) {
    const { cache, url, signal } = this.#visiting;
    await cache.add(path, checksum, { onNotice: this.#onNotice, signal }, this.#claimed);
    const name = this.#serverName;
    if (name && name !== fileNameFrom([nameInUrl(url)]))
      await cache.note(`name ${idOf(url, '')}`, name, this.#onNotice);
    if (wasKnown || this.#commit || !isHub(url) || !checksum) return;
    const { text } = url as Address;
    const file = { url: commit ? inCommit(text, commit) : text, path: basename(text), size, checksum };
    await remember(cache, text, { files: [file] }, this.#onNotice);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#claimed?.close('drop');
    this.#claimed = undefined;
  }

  /** `use` gives nothing for a damaged file. Rejects with `Busy` while another is fetching the hash. */
  async #take<Value>(checksum: Checksum, use: (blob: Blob) => Promise<Value | undefined>, claims = true) {
    const { cache, url, report, isOffline } = this.#visiting;
    if (this.#missed.has(checksum.hex)) return undefined;
    this.#missed.add(checksum.hex);
    const blobs = await cache.find(checksum, url);
    for (const blob of blobs) {
      report.phase('checking');
      const value = await use(blob);
      if (value) return cache.noteUse(blob).then(() => value);
      report.notice('discarded', `The cached ${printable(blob.path)} is damaged, and is not used.`);
      await cache.drop(blob);
    }
    const damaged = blobs.find(({ isOurs }) => isOurs);
    if (claims && !isOffline) this.#claimed ??= await cache.claim(checksum, this.#onNotice, damaged);
    return undefined;
  }

  async #copy(blob: Blob, target: Target & { checksum: Checksum }, reservation: Reservation, served: ServedVersion) {
    const { disk, signal, terms, settings } = this.#visiting;
    const { checksum } = target;
    const kept = !reservation.holds(target) && (await reservation.settle(target, undefined, 'has the bytes'));
    if (kept) return kept;
    checkMaxSize(blob.size, terms.maxSize);
    const from = await disk.open(blob.path, 'read').catch(() => undefined);
    const hasher = createHasher(checksum.algorithm);
    const reserve = async (to: DiskFile): Promise<void> => {
      if (settings.preallocate && blob.size > SMALLEST_PIECE) await reserveSpace(disk, to, target.path, blob.size);
    };
    const isWhole =
      from &&
      (await reservation.partial
        .overwrite((to) =>
          copyInto(to, from, blob.size, { signal, hasher, syncs: settings.sync, reserve: () => reserve(to) }),
        )
        .then(
          () => true,
          (error: unknown) => (error instanceof Unreadable ? false : Promise.reject(error)),
        )
        .finally(() => from.close()));
    if (!isWhole || hasher.hex() !== checksum.hex) return void (await reservation.partial.overwrite(async () => {}));
    this.#checkSize(blob.size);
    const saved = await reservation.publishAs({ ...proven(blob.size, checksum), served }, 0);
    return { ...saved, cached: saved.status === 'downloaded' || undefined } as Saved;
  }

  #checkSize(size: number): void {
    checkMaxSize(size, this.#visiting.terms.maxSize);
    checkListedSize(size, this.#visiting.terms.listedSize);
  }
}

/** An object's ETag is often its MD5, and surely is if a cached file has that MD5. */
function md5In({ protocol }: URL, etag = ''): Checksum | undefined {
  const hex = /^(?:s3|gs):$/.test(protocol) ? /^"([\da-f]{32})"$/.exec(etag)?.[1] : undefined;
  return hex ? { algorithm: 'md5', hex, source: 'ETag' } : undefined;
}

function proven(size: number, checksum: Checksum): Pick<SavedFile, 'size' | 'checksum' | 'verifiedBy'> {
  return { size, checksum: formatChecksum(checksum), verifiedBy: checksum.source };
}
