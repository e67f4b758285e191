import { basename, join } from 'node:path';
import { nameInUrl } from '../../http/file-name.js';
import * as loneRecords from '../../journal/lone-records.js';
import type { SavedFile } from '../../journal/record.js';
import type { Disk } from '../../storage/disk/disk.js';
import { type Checksums, findChecksum, requireChecksum } from '../checksums.js';
import type { Recorded } from './decide.js';
import { type Destination, fileNameFrom, type Target } from './destination.js';
import type { Output } from './output.js';

/**
 * A file by itself: under the path that was given, or in a folder under the server's name. Its time is the server's, and
 * is all the record that it needs. Only where a filesystem will not have that time does it get one in a journal.
 */
export class LoneDestination implements Destination {
  readonly url: URL;
  readonly hasChecksums: boolean;
  readonly #output: Output;
  readonly #checksums: Checksums;
  readonly #disk: Disk;
  #saved: SavedFile | undefined;

  constructor(output: Output, url: URL, checksums: Checksums, disk: Disk) {
    this.url = url;
    this.hasChecksums = checksums !== undefined;
    this.#output = output;
    this.#checksums = checksums;
    this.#disk = disk;
  }

  guess(): ReturnType<Destination['guess']> {
    const { kind, path } = this.#output;
    const isFinal = kind === 'file';
    return {
      path: isFinal ? path : join(path, fileNameFrom([nameInUrl(this.url)])),
      checksum: findChecksum(this.#checksums, this.url, isFinal ? [basename(path)] : []),
      isReserved: isFinal,
      isFinal,
    };
  }

  async choose(serverName: () => string): Promise<Target> {
    const { path, checksum, isFinal } = this.guess();
    const chosen = isFinal ? path : join(this.#output.path, serverName());
    if (checksum || !this.hasChecksums) return { path: chosen, checksum };
    return { path: chosen, checksum: requireChecksum(this.#checksums, this.url, [serverName(), basename(chosen)]) };
  }

  async recordAt(path: string): Promise<Recorded | undefined> {
    const saved = this.hasChecksums ? undefined : await loneRecords.read(this.#disk, this.url, path);
    return saved && { saved, owner: 'this' };
  }

  async record(_path: string, file: SavedFile): Promise<void> {
    this.#saved = file;
  }

  /** The download has given `path` a new file. Without its record, the next run would have to compare all of it. */
  async close(path: string): Promise<void> {
    if (this.hasChecksums || this.#saved?.served.modified === undefined) return;
    const info = await this.#disk.stat(path, 'follow').catch(() => {});
    if (!info || Math.abs(info.modified - this.#saved.modified) < 1000) return;
    await loneRecords.write(this.#disk, this.url, path, { ...this.#saved, modified: info.modified });
  }
}
