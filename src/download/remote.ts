import { asRangefetchError, invalidInput, RangefetchError } from '../api/errors.js';
import { onAbort } from '../async/abort.js';
import { suggestedNames } from '../http/file-name.js';
import { badResponse, rangeMayExplain, type Version } from '../http/judge.js';
import type { Resource } from '../http/resource.js';
import type { BodyConsumer, ByteRange } from '../http/response.js';
import { excerpt } from '../text/printable.js';
import { formatSize, KiB } from '../text/units.js';
import { Cancellation } from './cancellation.js';
import { ContentCheck } from './content/content-check.js';
import type { Download } from './download.js';
import { PinnedVersion, SAMPLE_BYTES, sampleOf } from './pinned-version.js';
import type { Opening } from './requests/opener.js';
import { Requester } from './requests/requester.js';
import { withinRange } from './requests/within-range.js';
import { hasValidator } from './sameness/compare.js';
import { settingsOf } from './settings.js';
import { readThrottled } from './transfer/throttle.js';

/** As much as the opener's first short range. */
const HEAD = 16 * KiB;

/** A file on a server, pinned to one version. It is open until its download is cancelled. */
export class Remote {
  readonly version: Version;
  /** What the server and the URL call it, the best first. */
  readonly names: ReturnType<typeof suggestedNames>;
  readonly #download: Download;
  readonly #resource: Resource;
  readonly #pinned: PinnedVersion;
  /** The first bytes, which came with the opening. */
  readonly #head: Buffer;
  #hasRanges: boolean;

  static async open(download: Download): Promise<Remote> {
    const { url, network, terms } = download;
    let remote: Remote;
    {
      using opening = await network.opener.open(network.resources, { little: true, vet: requireBytes });
      const { bytes, isWhole } = await opening.peek();
      const name = suggestedNames(url, opening.response).find(Boolean) ?? '';
      new ContentCheck({ ...terms, name, checksum: undefined }).inspect(bytes, opening);
      const size = isWhole && !opening.served.isRange ? bytes.length : opening.version.size;
      remote = new Remote(download, opening, size, bytes.subarray(0, HEAD));
    }
    const { size } = remote.version;
    if (size === Infinity) throw remote.#noRanges(remote.#hasRanges ? 'does not say how large the file is' : undefined);
    // A cache may have no ranges until it has the file. Without validators, the end is the best sample of a version.
    if (!remote.#hasRanges || !hasValidator(remote.version)) await remote.read(Math.max(0, size - SAMPLE_BYTES), size);
    return remote;
  }

  private constructor(
    download: Download,
    { resource, version, served, response }: Opening,
    size: number,
    head: Buffer,
  ) {
    this.version = { ...version, size };
    this.names = suggestedNames(download.url, response);
    this.#download = download;
    this.#resource = resource;
    this.#head = head;
    this.#hasRanges = served.isRange;
    this.#pinned = new PinnedVersion(resource, this.version);
    this.#pinned.keep(sampleOf(head, head.length));
    if (served.isRange) download.report.received(head.length);
  }

  async read(start: number, end: number, signal?: AbortSignal): Promise<Buffer> {
    this.#checkRange({ start, end });
    const bytes = allocate(end - start);
    let filled = 0;
    const fill = (chunk: Buffer): undefined => {
      filled += chunk.copy(bytes, filled);
    };
    await this.readEach({ start, end }, fill, signal);
    return bytes;
  }

  /**
   * Gives `consume` the bytes of a range in order, each once, at its own pace. Where no validator vouches for them, they
   * are known to be of this version only when the call resolves.
   */
  async readEach(range: ByteRange, consume: BodyConsumer, signal?: AbortSignal): Promise<void> {
    this.#checkRange(range);
    settingsOf({ signal });
    const { runtime, report, settings, cancellation: life } = this.#download;
    life.signal.throwIfAborted();
    using cancellation = new Cancellation(signal);
    const stopListening = onAbort(life.signal, () => cancellation.fail(life.failure));
    // A requester counts failures in a row, so each read has its own.
    const requester = new Requester(runtime, report, settings.retries, cancellation.signal);
    const retry = <Value>(attempt: () => Promise<Value>): Promise<Value> =>
      requester.retry([this.#resource], () => attempt().catch((error) => this.#explain(error, cancellation)), true);
    const left = { start: Math.max(range.start, Math.min(range.end, this.#head.length)), end: range.end };
    // A failure of the consumer is none of the server's, and is not retried.
    const fail = (error: unknown): undefined => void cancellation.fail(error);
    const give: BodyConsumer = (chunk) => {
      try {
        return consume(chunk)?.catch(fail);
      } catch (error) {
        return fail(error);
      }
    };
    try {
      if (left.start > range.start) await give(this.#head.subarray(range.start, left.start));
      while (left.start < left.end) {
        const isVouched = await retry(() => this.#readResponse(left, give, requester));
        if (!isVouched) await retry(() => this.#pinned.confirm(requester));
      }
      cancellation.signal.throwIfAborted();
    } catch (error) {
      throw cancellation.failure ?? asRangefetchError(error);
    } finally {
      stopListening();
      requester.close(undefined);
    }
  }

  close(): void {
    this.#download.cancellation.fail(new RangefetchError('ABORTED', 'The remote file is closed.'));
  }

  /** Takes what one response brings of `left`, and moves its start on. Returns whether a validator vouches for that. */
  async #readResponse(left: ByteRange, consume: BodyConsumer, requester: Requester): Promise<boolean> {
    const { signal, clock } = requester;
    const { limiter } = this.#download.runtime;
    const from = left.start;
    using turn = await requester.askInTurn(this.#resource, [{ ...left }], signal);
    const { response, served } = turn;
    const isVouched = this.#pinned.vouchesFor(served);
    this.#hasRanges ||= served.isRange;
    if (!this.#hasRanges) throw badResponse(response.url, 'the whole file when asked for a part');
    let sample = sampleOf(Buffer.alloc(0), from);
    const take = withinRange(left, turn, (wanted) => {
      if (wanted.length >= sample.end - sample.start) sample = sampleOf(wanted, left.start);
      return consume(wanted);
    });
    const isWanted = (): boolean => left.start < left.end;
    const reading = limiter
      ? readThrottled(response, take, isWanted, { limiter, clock, signal, onWait: () => {} })
      : response.read(take);
    // After a break that follows some bytes, the next request carries on and costs no retry.
    await reading.catch((error: unknown) => {
      if (left.start === from || signal.aborted) throw error;
    });
    if (left.start === from) throw badResponse(response.url, 'none of the bytes that it was asked for');
    this.#download.report.received(left.start - from);
    this.#pinned.keep(sample);
    return isVouched;
  }

  /** Ends what asking again cannot mend: all reads once the file has changed, and this one if there are no ranges. */
  #explain(thrown: unknown, read: Cancellation): never {
    const error = asRangefetchError(thrown);
    if (!this.#hasRanges && rangeMayExplain(error)) read.fail(this.#noRanges());
    // No range that is asked for lies beyond the file, unless that has shrunk.
    else if (error.code === 'REMOTE_CHANGED' || error.status === 416)
      this.#download.cancellation.fail(this.#pinned.changed());
    throw error;
  }

  #noRanges(what = 'does not serve ranges of the file'): RangefetchError {
    return new RangefetchError('BAD_RESPONSE', `${this.#resource.url.host} ${what}, so parts of it cannot be read.`, {
      hint: 'Download or stream the whole file instead.',
    });
  }

  #checkRange({ start, end }: ByteRange): void {
    const { size } = this.version;
    if (Number.isInteger(start) && Number.isInteger(end) && start >= 0 && start <= end && end <= size) return;
    const given = excerpt(`${String(start)} and ${String(end)}`);
    throw invalidInput(`read expects whole numbers with 0 <= start <= end <= ${size}, not ${given}.`);
  }
}

/** The first bytes show a page in place of the file, and are the first sample. */
async function requireBytes({ peek, response, version }: Opening): Promise<void> {
  const { bytes, isWhole } = await peek();
  if (bytes.length === 0 && !isWhole && version.size > 0) throw badResponse(response.url, 'no bytes of the file');
}

/** Not from Node's pool, so that the caller may use the whole of its `buffer`. */
function allocate(length: number): Buffer {
  try {
    return Buffer.allocUnsafeSlow(length);
  } catch (cause) {
    throw new RangefetchError('TOO_LARGE', `${formatSize(length)} is too much for one read.`, { cause });
  }
}
