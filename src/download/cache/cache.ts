import { readFile } from 'node:fs/promises';
import { asRangefetchError } from '../../api/errors.js';
import type { Notice } from '../../api/results.js';
import { Aborter, type Signal } from '../../async/abort.js';
import { type Checksum, parseChecksum } from '../../integrity/checksum.js';
import { writeFully } from '../../storage/disk/disk.js';
import { diskError } from '../../storage/disk/disk-error.js';
import type { Store } from '../../storage/partial/checkpoints.js';
import { PartialFile } from '../../storage/partial/partial-file.js';
import { Address } from '../../url/address.js';
import { Busy } from '../destination/destination.js';
import { copyInto } from './copy.js';
import { blobPath, notePath } from './layout.js';

type OnNotice = ((notice: Notice) => void) | undefined;

interface Caller {
  onNotice?: OnNotice;
  signal?: Signal;
}

/** What is read from a cache is checked, so nothing in it has to be synced. */
const UNSYNCED = { sync: false, preallocate: false, onError() {} };
const NEVER = new Aborter();

/** A file that claims to have a hash. */
export interface Blob {
  path: string;
  size: number;
  isOurs: boolean;
}

/**
 * Files by their hashes, and notes on addresses. Without a folder, only the Hub's own cache is read. A cache that cannot
 * be written costs a warning, and never a download.
 */
export class Cache {
  readonly #dir: string | undefined;
  readonly #store: Store;
  #hasWarned = false;

  constructor(dir: string | undefined, store: Store) {
    this.#dir = dir;
    this.#store = store;
  }

  /** Ours comes first. */
  async find(checksum: Checksum, url: URL): Promise<Blob[]> {
    const own = this.#pathOf(checksum);
    const isHub = url instanceof Address && url.protocol === 'hf:';
    const hubs = isHub ? (await import('./hub-cache.js')).hubBlobPath(url, checksum.hex) : undefined;
    const blobs: Blob[] = [];
    for (const path of [own, hubs]) {
      const info = path === undefined ? undefined : await this.#store.disk.stat(path, 'no-follow').catch(() => {});
      if (path && info?.kind === 'file') blobs.push({ path, size: info.size, isOurs: path === own });
    }
    return blobs;
  }

  /** Pruning goes by a file's time. */
  async noteUse({ path, isOurs }: Blob): Promise<void> {
    if (isOurs) await this.#store.disk.tree.setModified(path, new Date()).catch(() => {});
  }

  async drop({ path, isOurs }: Blob): Promise<void> {
    if (isOurs) await this.#store.disk.remove(path).catch(() => {});
  }

  /** Takes the right to fetch a file for the cache. Throws `Busy` if another has that, or has just used it. */
  async claim(checksum: Checksum, onNotice: OnNotice, damaged?: Blob): Promise<PartialFile | undefined> {
    const path = this.#pathOf(checksum);
    if (path === undefined) return undefined;
    const partial = await PartialFile.tryReserve(this.#store, path, UNSYNCED).catch((error) =>
      this.#warn(error, onNotice),
    );
    if (partial === null) return undefined;
    if (partial && (damaged || (await this.#store.disk.stat(path, 'no-follow'))?.kind !== 'file')) return partial;
    await partial?.close('drop');
    throw new Busy(path);
  }

  /** Copies the file at `source`, which has `checksum`, unless that is there or on its way. */
  async add(source: string, checksum: string | undefined, caller: Caller, claimed?: PartialFile): Promise<void> {
    const { disk } = this.#store;
    const parsed = parseChecksum(checksum ?? '');
    const path = parsed && this.#pathOf(parsed);
    if (!path) return;
    const own = claimed?.destination === path ? claimed : undefined;
    if (!own && (await disk.stat(path, 'no-follow').catch(() => {})))
      return this.noteUse({ path, size: 0, isOurs: true });
    await this.#write(path, caller, own, async (to) => {
      const from = await disk.open(await disk.resolveLinks(source), 'read');
      await from
        .stat()
        .then(({ size }) => copyInto(to, from, size, caller))
        .finally(() => from.close());
    });
  }

  /** Undefined if there is no note, or it is damaged. */
  async recall(subject: string): Promise<unknown> {
    if (this.#dir === undefined) return undefined;
    const path = notePath(this.#dir, subject);
    const note = await readFile(path, 'utf8')
      .then(JSON.parse)
      .catch(() => {});
    if (note !== undefined) await this.noteUse({ path, size: 0, isOurs: true });
    return note;
  }

  async note(subject: string, value: unknown, onNotice: OnNotice): Promise<void> {
    if (this.#dir === undefined) return;
    const bytes = Buffer.from(`${JSON.stringify(value)}\n`);
    await this.#write(notePath(this.#dir, subject), { onNotice }, undefined, (to) => writeFully(to, [bytes], 0));
  }

  async #write(
    path: string,
    { onNotice, signal }: Caller,
    claimed: PartialFile | undefined,
    fill: Parameters<PartialFile['overwrite']>[0],
  ) {
    let partial = claimed;
    try {
      partial ??= await PartialFile.tryReserve(this.#store, path, UNSYNCED);
      await partial?.overwrite(fill);
      await partial?.publish(path, true, NEVER);
    } catch (error) {
      if (!signal?.aborted) this.#warn(diskError(error, 'write', path), onNotice);
    } finally {
      if (!claimed) await partial?.close('drop');
    }
  }

  #pathOf(checksum: Checksum): string | undefined {
    return this.#dir === undefined ? undefined : blobPath(this.#dir, checksum);
  }

  #warn(error: unknown, onNotice: OnNotice): null {
    const message = `Files are not added to the cache. ${asRangefetchError(error).message}`;
    if (!this.#hasWarned) onNotice?.({ kind: 'warning', message });
    this.#hasWarned = true;
    return null;
  }
}
