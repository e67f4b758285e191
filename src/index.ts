export { type ErrorCode, type ErrorDetails, RangefetchError } from './api/errors.js';
export type {
  AccessOptions,
  BatchOptions,
  DownloaderOptions,
  DownloadOptions,
  Duration,
  ExtractOptions,
  FilterOptions,
  HeaderValues,
  IfExists,
  ListFilesOptions,
  NetworkOptions,
  SaveOptions,
  Size,
  StreamOptions,
  TransferOptions,
} from './api/options.js';
export type { RemoteFile, RemoteOptions } from './api/remote.js';
export type {
  BatchProgress,
  Departure,
  DownloadResult,
  Entries,
  Entry,
  EntryInput,
  EntryOf,
  EntryProgress,
  Extracted,
  Notice,
  Outcome,
  Phase,
  Plan,
  Progress,
} from './api/results.js';
export type {
  Awaitable,
  ListedFile,
  Listing,
  Reaction,
  Route,
  Source,
  SourceAddress,
  SourceContext,
  SourceRequest,
  SourceResponse,
  Sources,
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
