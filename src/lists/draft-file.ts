import { fsync } from 'node:fs';
import { access, constants, type FileHandle, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { invalidInput } from '../api/errors.js';
import { makeFolders } from '../system/make-folders.js';
import { excerpt } from '../text/printable.js';

interface Purpose {
  /** The flag that names the file. */
  flag: string;
  mode: number;
  fail(cause: unknown): never;
}

/** A text file that is written beside its name, and takes that in one step. It may be the list that is being read. */
export class DraftFile {
  readonly #path: string;
  readonly #purpose: Purpose;
  /** Absent for a device or pipe, which is written directly. */
  readonly #draft: string | undefined;
  #file: FileHandle | undefined;

  private constructor(path: string, purpose: Purpose, draft?: string) {
    this.#path = path;
    this.#purpose = purpose;
    this.#draft = draft;
  }

  /** Fails now, rather than after hours of downloading, if the file cannot be written. */
  static async open(path: string, purpose: Purpose): Promise<DraftFile> {
    const existing = await stat(path).catch(() => undefined);
    if (existing?.isDirectory()) throw invalidInput(`${purpose.flag} needs a file, and ${excerpt(path)} is a folder.`);
    if (existing && !existing.isFile()) return new DraftFile(path, purpose);
    try {
      const target = existing ? await realpath(path) : path;
      await makeFolders(dirname(target));
      await access(dirname(target), constants.W_OK);
      return new DraftFile(target, purpose, `${target}.${crypto.randomUUID().slice(0, 8)}.tmp`);
    } catch (error) {
      return purpose.fail(error);
    }
  }

  append(text: string): Promise<void> {
    return this.#writing((file) => file.appendFile(text));
  }

  publish(): Promise<void> {
    return this.#writing(async (file) => {
      if (!this.#draft) return;
      // The FileHandles of Yarn's Plug'n'Play cannot sync.
      await promisify(fsync)(file.fd);
      await file.close();
      await rename(this.#draft, this.#path);
    });
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#file?.close();
    if (this.#draft) await rm(this.#draft, { force: true });
  }

  async #writing(write: (file: FileHandle) => Promise<void>): Promise<void> {
    try {
      this.#file ??= await (this.#draft ? open(this.#draft, 'wx', this.#purpose.mode) : open(this.#path, 'a'));
      await write(this.#file);
    } catch (error) {
      this.#purpose.fail(error);
    }
  }
}
