export { type ErrorCode, RangefetchError } from './api/errors.js';
export type {
  BatchOptions,
  DownloaderOptions,
  DownloadOptions,
  Duration,
  ExtractOptions,
  IfExists,
  ListFilesOptions,
  NetworkOptions,
  Size,
  StreamOptions,
} from './api/options.js';
export type { RemoteFile, RemoteOptions } from './api/remote.js';
export type { Departure, DownloadResult, Entry, Extracted, Notice, Outcome, Phase, Progress } from './api/results.js';
export type {
  ListedFile,
  Listing,
  Route,
  Source,
  SourceAddress,
  SourceContext,
  SourceRequest,
  SourceResponse,
} from './api/source.js';
export type { DownloadStream } from './download/sinks/feed.js';
export {
  createDownloader,
  type Downloader,
  download,
  downloadAll,
  downloadStream,
  listFiles,
  openRemote,
} from './downloader.js';
export { type ReadListOptions, readList } from './lists/read-list.js';
