import { fsync } from 'node:fs';
import { access, constants, type FileHandle, mkdir, open, realpath, rename, rm, stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { invalidInput } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { formatEntry } from '../../lists/entry.js';
import { excerpt } from '../../text/printable.js';
import { writeError } from './write-error.js';

/** The file of `--failed`. It may be the list that is being read, so it is replaced only when that has been run. */
export class FailedList {
  readonly #path: string;
  /** Absent for a device or pipe, which is written directly. */
  readonly #draft: string | undefined;
  #file: FileHandle | undefined;

  private constructor(path: string, draft?: string) {
    this.#path = path;
    this.#draft = draft;
  }

  /** Fails now, rather than after hours of downloading, if the file cannot be written. */
  static open(path: string): Promise<FailedList> {
    return writing(path, async () => {
      const existing = await stat(path).catch(() => undefined);
      if (existing?.isDirectory()) throw invalidInput(`--failed needs a file, and ${excerpt(path)} is a folder.`);
      if (existing && !existing.isFile()) return new FailedList(path);
      const target = existing ? await realpath(path) : path;
      await mkdir(dirname(target), { recursive: true });
      await access(dirname(target), constants.W_OK);
      return new FailedList(target, `${target}.${crypto.randomUUID().slice(0, 8)}.tmp`);
    });
  }

  add(entry: Entry): Promise<void> {
    return writing(this.#path, async () => (await this.#opened()).appendFile(`${formatEntry(entry)}\n`));
  }

  publish(): Promise<void> {
    return writing(this.#path, async () => {
      const file = await this.#opened();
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

  // Entries hold the user's credentials as they were given, so that they can be fed back.
  async #opened(): Promise<FileHandle> {
    this.#file ??= await (this.#draft ? open(this.#draft, 'wx', 0o600) : open(this.#path, 'a'));
    return this.#file;
  }
}

function writing<Result>(path: string, write: () => Promise<Result>): Promise<Result> {
  return write().catch((cause) => Promise.reject(writeError(`write the failures to ${excerpt(path)}`, cause)));
}
