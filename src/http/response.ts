import type { Signal } from '../async/abort.js';

/** Bytes from `start` up to but not including `end`, which is `Infinity` for "the rest". */
export interface ByteRange {
  start: number;
  end: number;
}

/** One GET. */
export interface Get {
  range: ByteRange | undefined;
  /** It also ends the body, as `ABORTED`. */
  signal: Signal;
  /** How many times the default timeout the request may be silent just now. A user's own timeout is not stretched. */
  patience?: () => number;
}

/** By lower-case name, as latin1. Repeats are joined with `, `, except that identical repeats count once. */
export type ResponseHeaders = Readonly<Record<string, string | undefined>>;

/**
 * Takes a chunk of a body. The chunk's memory is reused once the call returns. Returning a promise holds the
 * connection back until it settles, though a few more chunks may still come.
 */
export type BodyConsumer = (chunk: Buffer) => Promise<void> | undefined;

export interface BodyStart {
  bytes: Buffer;
  /** Whether the body ends there. */
  isWhole: boolean;
}

/** What a request took to the server, as far as it bears on explaining the answer. */
export interface Sent {
  /** `withheld` if there are credentials, but for another origin. */
  credentials: 'none' | 'sent' | 'withheld';
  /** Whether it asked for a range with an end. */
  isBounded?: boolean;
  /** What the server may echo and no message may show, apart from the queries of redirects. */
  secrets(): string[];
  headers: ResponseHeaders;
  /** From the source that the request was made for, which knows best what a refusal means. */
  hint?: string;
  about?: 'file' | 'credentials';
}

/** A hash of the whole file, as `md5:HEX`, and the header that it is from. */
export interface StatedChecksum {
  checksum: string;
  source: string;
}

/** What a response came on. A caller's dispatcher keeps its connections to itself. */
export interface ResponseConnection {
  /** That of its socket, while the response lasts and unless a proxy is at the other end. */
  descriptor(): number | undefined;
  /** Opens more to the same server until there are `count`. Those that are not used in `lifetime` ms are closed. */
  prepare(count: number, lifetime: number): void;
}

/** A response whose head has arrived. Its body must be read or cancelled. */
export interface HttpResponse {
  readonly status: number;
  readonly headers: ResponseHeaders;
  /** Where the redirects ended. It may hold secrets. */
  readonly url: URL;
  /** The heads of the redirects that led to `url`, in order, also when they were followed for an earlier request. */
  readonly redirects: readonly ResponseHeaders[];
  readonly sent: Sent;
  /** The hash that the file's source finds in the response. */
  readonly checksum?: StatedChecksum;
  /** The round trip to its server in milliseconds, or somewhat more. */
  readonly roundTrip: number;
  readonly connection: ResponseConnection;
  /** Resolves at the clean end of the body, or after `cancel`. Rejects with a `RangefetchError` or what `consume` threw. */
  read(consume: BodyConsumer): Promise<void>;
  /**
   * Before `read`: the first `length` bytes or so, as far as they come `within` some milliseconds. `read` gets them too,
   * so these are a copy, in new memory unless `copy` has some.
   */
  peek(length: number, within: number, copy?: (bytes: Buffer) => Buffer): Promise<BodyStart>;
  /** Gives up the rest of the body. No chunk follows. Safe at any time, also inside the consumer. */
  cancel(): void;
}
