import { Readable } from 'node:stream';
import { asRangefetchError } from '../../api/errors.js';
import type { DownloadResult } from '../../api/results.js';
import type { Outlet } from './outlet.js';

/** The bytes of a file, in order. It ends cleanly only once the file is whole and its hash is right. */
export interface DownloadStream extends Readable {
  /** Settles when the download has, which may be before the last bytes are read. It need not be awaited. */
  readonly result: Promise<DownloadResult>;
}

/** A running download as its reader sees it. */
export class Feed {
  readonly result: Promise<DownloadResult>;
  readonly #outlet: Outlet;
  readonly #stop: () => void;

  /** `result` is the download that fills `outlet`, and `stop` ends it early. */
  constructor(outlet: Outlet, result: Promise<DownloadResult>, stop: () => void) {
    this.#outlet = outlet;
    this.result = result;
    this.#stop = stop;
    result.then(
      () => outlet.release(),
      (error) => outlet.fail(error),
    );
  }

  /** The next bytes, lent until the next call, or undefined at the end. */
  next(): Promise<Buffer | undefined> {
    return this.#outlet.next();
  }

  /** Resolves only when the progress is saved and the lock is free. */
  async [Symbol.asyncDispose](): Promise<void> {
    this.#stop();
    await this.result.catch(() => {});
    await this.#outlet.disconnect().catch(() => {});
  }

  toStream(): DownloadStream {
    const stream: Readable = new Readable({
      read: () => {
        // The reader gets copies. They die young, whereas the window's buffers would wait for a full collection.
        this.next().then(
          (bytes) => stream.push(bytes ? Buffer.from(bytes) : null),
          (error) => stream.destroy(asRangefetchError(error)),
        );
      },
      destroy: (error, done) => void this[Symbol.asyncDispose]().then(() => done(error)),
    });
    this.result.catch((error) => stream.destroy(error));
    return Object.assign(stream, { result: this.result });
  }
}
