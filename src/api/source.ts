import type { RangefetchError } from './errors.js';
import type { Entry, HeaderValues } from './results.js';

/** A value, or a promise of it. */
export type Awaitable<Value> = Value | Promise<Value>;

/** Sources by their scheme, in lower case and without the colon. */
export type Sources = Readonly<Record<string, Source>>;

/**
 * A place where files live. It says what is there and how to ask for it, and rangefetch makes the requests.
 *
 * @example
 * const lab: Source = {
 *   route: ({ host, path }) => ({
 *     url: `https://${host}/files/${encodeURIComponent(path)}`,
 *     headers: { authorization: `Bearer ${token}` },
 *   }),
 * };
 * await download('lab://data.example.org/run-7.csv', { sources: { lab } });
 */
export interface Source {
  /** How to ask for one file, or `'folder'` if the address names none. Leave it out if `list` gives plain URLs. */
  route?(address: SourceAddress, context: SourceContext): Awaitable<Route | 'folder'>;
  /** What is at an address. Leave it out if the place cannot be listed. */
  list?(address: SourceAddress, context: SourceContext): Awaitable<Listing>;
}

/** `SCHEME://HOST/PATH`, or the same without the two slashes. It is shown and stored whole, so it holds no secret. */
export interface SourceAddress {
  readonly text: string;
  /** With its `:PORT` or `:TAG`, if it has one. */
  readonly host: string;
  /** What follows the host and its slash. It is literal: `%`, `?`, `#` and `..` stand for themselves. */
  readonly path: string;
}

/** What a source may use for as long as the download or listing that called it lasts. */
export interface SourceContext {
  /**
   * Sends a GET with the downloader's proxy, TLS, timeout and retries, and gives the response to `parse`. It is sent
   * again if `parse` throws a transient `RangefetchError`. A refusal rejects with `HTTP_STATUS`.
   *
   * @example
   * const { token } = await request('https://example.org/login', ({ body }) => JSON.parse(String(body)));
   */
  request<Value>(
    target: string | Route,
    parse: (response: SourceResponse) => Awaitable<Value>,
    options?: {
      /** Also send the caller's `headers` and `user`, which are meant for the server behind the address. */
      withCredentials?: boolean | undefined;
      /** For a token service that takes no GET. A redirect is followed with a GET. */
      method?: 'GET' | 'HEAD' | 'POST' | undefined;
      body?: string | undefined;
      /** Sees the first bytes of the body. If it returns false, `parse` gets no more than those. */
      readsOn?(start: SourceResponse): boolean;
    },
  ): Promise<Value>;
  /** False if the caller's patterns leave out the file at `path`, or all of the folder if it ends in a slash. */
  wants(path: string): boolean;
  /** Tells the user of something that is left out, or not as they may expect. */
  warn(message: string): void;
}

/** What an address has turned out to name. */
export interface Listing {
  /** A name for the folder. Leave it out if the address names one file. */
  folder?: string | undefined;
  /**
   * A generator is asked for each file when that is wanted. One that has missed some throws after the rest: those are
   * fetched, and the run then fails.
   */
  files: Iterable<ListedFile> | AsyncIterable<ListedFile>;
}

/** One file of a listing. Its `url` is an http or https URL, or an address. */
export interface ListedFile extends Pick<Entry, 'url' | 'size' | 'checksum' | 'etag'> {
  /** Below the folder, with forward slashes. It is made fit for a disk, and the entry fails if it has a `..` part. */
  path: string;
}

/** Where and how to ask. Its fields are read before each request, so `onResponse` may change them. */
export interface Route {
  /** An http or https URL. A path that is escaped already is sent exactly as it is written. */
  url: string;
  /** The bytes of a small file that the source makes itself, such as an index. Nothing is then sent to `url`. */
  content?: Uint8Array | string | undefined;
  /**
   * Laid over the caller's headers, and kept out of logs and errors. Any that could hold a secret go to the origin of
   * `url` alone. A function is called before each request to that origin, so it can sign it or renew a token.
   */
  headers?: HeaderValues | ((request: SourceRequest) => Awaitable<HeaderValues>) | undefined;
  /**
   * Other origins that get `headers`, if a redirect leads there.
   * @example ['https://cdn.example.org']
   */
  trustedOrigins?: readonly string[] | undefined;
  /** A PEM file of the authorities to trust at the origin of `url`, for this downloader. The caller's `cacert` comes first. */
  cacert?: string | undefined;
  /**
   * Sees every response, redirects and refusals too, with the start of the body if the status is 400 or more. `retry`
   * has the request sent again, twice at most, if it went to an origin that gets `headers`. `hint` and `about` are for
   * the error: a refusal about one `file` is no sign of a ban, and one about `credentials` makes a queue worker stop.
   *
   * @example
   * ({ status }) => (status === 404 ? { hint: 'Runs are kept for 30 days.' } : undefined)
   */
  onResponse?(response: SourceResponse): Awaitable<Reaction | undefined> | Awaitable<void>;
  /** The hash of the whole file (`sha256:HEX`) by a response that brings it, and a name for where that stood. */
  checksumOf?(response: SourceResponse): Awaitable<{ checksum: string; verifiedBy: string } | undefined>;
  /** Whether `url` may redirect to a link that serves only the range that `url` was asked for. It then gets none. */
  bindsRange?(url: URL): boolean;
}

/** A response that brings the file is given up only for `retry: 'anyway'`. */
export type Reaction = { retry?: boolean | 'anyway' } & Partial<Pick<RangefetchError, 'hint' | 'about'>>;

/** A request, with header names in lower case. */
export interface SourceRequest {
  readonly url: URL;
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** Whether a redirect has led to `url`. */
  readonly isRedirected: boolean;
}

/** A response, with header names in lower case. */
export interface SourceResponse {
  readonly status: number;
  readonly headers: Readonly<Record<string, string | undefined>>;
  /** At most 128 MiB. Empty for a route, unless the status is 400 or more. */
  readonly body: Buffer;
  /** What it answers: after redirects, the last request. */
  readonly request: SourceRequest;
}
