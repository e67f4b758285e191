import { crc32 } from 'node:zlib';
import { type DiskFile, type FileInfo, readFully, writeFully } from '../../storage/disk/disk.js';
import { crcOfZeros } from './crc-of-zeros.js';

/**
 * Gives a file its content. What an earlier run has left in it is compared, and written only from the first difference
 * on. So nothing has to be known of how that run ended, or of which version it had.
 */
export class MemberFile {
  size = 0;
  crc = 0;
  readonly #file: DiskFile;
  /** How it was found, for as long as nothing has differed. */
  #found: FileInfo | undefined;
  #endsInHole = false;
  #scratch: Buffer | undefined;

  constructor(file: DiskFile, found: FileInfo | undefined) {
    this.#file = file;
    this.#found = found;
  }

  /** `crc` is that of the whole content, if it is known. */
  async write(bytes: Buffer, crc?: number): Promise<void> {
    if (bytes.length === 0) return;
    if (this.#found && !(await this.#holds(bytes))) await this.#dropTheRest();
    const writing = this.#found ? undefined : writeFully(this.#file, [bytes], this.size);
    this.crc = crc ?? crc32(bytes, this.crc);
    this.size += bytes.length;
    this.#endsInHole = false;
    await writing;
  }

  async leaveHole(length: number): Promise<void> {
    if (this.#found) await this.#dropTheRest();
    this.crc = crcOfZeros(length, this.crc);
    this.size += length;
    this.#endsInHole = true;
  }

  async finish(modified: number): Promise<void> {
    if (this.#endsInHole || (this.#found && this.#found.size !== this.size)) await this.#dropTheRest();
    if (!this.#found || Math.abs(this.#found.modified - modified) >= 1)
      await this.#file.setModified(new Date(modified));
  }

  close(): Promise<void> {
    return this.#file.close();
  }

  async #holds(bytes: Buffer): Promise<boolean> {
    if (!this.#scratch || this.#scratch.length < bytes.length) this.#scratch = Buffer.allocUnsafe(bytes.length);
    return bytes.equals(await readFully(this.#file, this.#scratch.subarray(0, bytes.length), this.size));
  }

  #dropTheRest(): Promise<void> {
    this.#found = undefined;
    return this.#file.truncate(this.size);
  }
}
