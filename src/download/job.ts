import { onAbort } from '../abort.js';
import { abortError, asRangefetchError, type RangefetchError } from '../errors.js';
import type { Resource } from '../http/resource.js';
import type { Checksum } from '../integrity/checksum.js';
import type { ChecksumFile } from '../integrity/checksum-file.js';
import type { StreamOptions } from '../options.js';
import type { HostGate } from '../schedule/host-gate.js';
import type { FileInfo } from '../storage/disk/disk.js';
import { parseUrl } from '../url.js';
import type { Likeness } from './destination/existing.js';
import { Reporter } from './reporter.js';
import type { Runtime } from './runtime.js';
import { type Settings, settingsOf } from './settings.js';

/** A file that is whole, as a batch records it. */
export interface Fetched {
  path: string;
  size: number;
  checksum: string | undefined;
  verifiedBy: string | undefined;
  /** Its modification time on disk, in milliseconds. */
  modified: number;
  etag: string | undefined;
  /** Whether another file has the name until the rename. */
  isReplacement: boolean;
}

/** What a batch adds to a download. */
export interface Assignment {
  /** Reserved before the first request, so that two processes never fetch one entry. */
  path: string;
  /** Chooses the path if the server names the file. Absent when `path` is final. */
  pathFor?: (name: string) => Promise<string>;
  size?: number;
  checksums?: ChecksumFile;
  /** The ETag under which the file that is at `path` was fetched. */
  etag?: string;
  /** Says if a file that turns out to exist is known to be this one. May reject with `Busy`. */
  recognise: (path: string, existing: FileInfo) => Promise<Likeness | undefined>;
  /** Awaited when the network's part is over, before the file gets its name. */
  onFetched: (file: Fetched) => Promise<void>;
}

/** One of the URLs that the file can be had from. */
export interface Address {
  url: URL;
  resource: Resource;
}

/** Everything about one download that does not depend on how far it has come. */
export class Job {
  readonly runtime: Runtime;
  readonly options: StreamOptions;
  readonly settings: Settings;
  readonly assignment: Assignment | undefined;
  /** The URL, then its mirrors. */
  readonly addresses: readonly [Address, ...Address[]];
  readonly report: Reporter;
  /** The checksum that the user gave, once it is known. */
  expected: Checksum | undefined;
  /** How many bytes a download that did not finish has left to resume from. */
  keptBytes = 0;
  readonly #controller = new AbortController();
  readonly #gates = new Map<string, HostGate>();
  readonly #stopListening: (() => void) | undefined;
  #failure: RangefetchError | undefined;

  constructor(runtime: Runtime, url: string, options: StreamOptions, assignment?: Assignment) {
    this.runtime = runtime;
    this.options = options;
    this.assignment = assignment;
    this.settings = settingsOf(options);
    const home = parseUrl(url);
    this.report = new Reporter(home, options, (error) => this.fail(error));
    this.addresses = [
      this.addressOf(home, home),
      ...(options.mirrors ?? []).map((mirror) => this.addressOf(parseUrl(mirror), home)),
    ];

    const { signal } = options;
    if (signal?.aborted) this.fail(abortError(signal));
    this.#stopListening = signal && onAbort(signal, () => this.fail(abortError(signal)));
  }

  /** Aborted by the caller, or by a failure in the background. */
  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** What stopped the job, which is a better reason than the errors that stopping it causes. */
  get failure(): RangefetchError | undefined {
    return this.#failure;
  }

  fail(error: unknown): void {
    this.#failure ??= asRangefetchError(error);
    this.#controller.abort(this.#failure);
  }

  throwIfFailed(): void {
    if (this.#failure) throw this.#failure;
  }

  addressOf(url: URL, home = this.addresses[0].url): Address {
    const { headers, user, userAgent, referer } = this.options;
    const onDebug = this.report.debug;
    return { url, resource: this.runtime.client.resource(url, { headers, user, userAgent, referer, home, onDebug }) };
  }

  /** The gate that requests for `resource` pass now. The job counts among its users from then on. */
  gateOf({ origin }: Pick<Resource, 'origin'>): HostGate {
    let gate = this.#gates.get(origin);
    if (!gate) {
      gate = this.runtime.hosts.gateOf(origin);
      gate.users++;
      this.#gates.set(origin, gate);
    }
    return gate;
  }

  [Symbol.dispose](): void {
    this.#stopListening?.();
    this.report.close();
    for (const gate of this.#gates.values()) gate.users--;
  }
}
