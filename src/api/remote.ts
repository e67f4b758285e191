import type { AccessOptions, TransferOptions } from './options.js';

/** Options of `openRemote`. The signal stops the opening and every read. */
export interface RemoteOptions
  extends AccessOptions,
    Pick<TransferOptions, 'retries' | 'anyContent' | 'signal' | 'onNotice' | 'onDebug'> {}

/** One version of a file on a server, of which any bytes can be read. */
export interface RemoteFile extends AsyncDisposable {
  readonly size: number;
  /** The server's `ETag` and `Last-Modified` for it, as far as it gives them. */
  readonly version: { readonly etag?: string; readonly lastModified?: string };
  /**
   * Fetches the bytes from `start` up to but not including `end`. Many reads may run at once.
   *
   * @throws {RangefetchError} `REMOTE_CHANGED` once the file has changed, and `INVALID_INPUT` for a range outside it.
   * @example
   * const footer = await file.read(file.size - 8, file.size);
   */
  read(start: number, end: number, options?: { signal?: AbortSignal | undefined }): Promise<Buffer>;
  /** Stops the reads that are running. */
  close(): Promise<void>;
}
