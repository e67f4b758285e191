import { asRangefetchError, RangefetchError } from '../api/errors.js';
import { type Signal, unlessAborted } from '../async/abort.js';
import { Address } from '../url/address.js';
import { redactUrl } from '../url/url.js';
import type { HopReply } from './hop.js';
import { followRedirects, type Location } from './redirects.js';
import type { ByteRange, Get, HttpResponse } from './response.js';

/** One target that is refused at its first reuse may just have expired. This many in a row work only once. */
const SINGLE_USE_EVIDENCE = 2;

type RequestHop = (url: URL, get: Get) => Promise<HopReply>;
type Follow = (start: Location) => Promise<HttpResponse>;

interface Target extends Location {
  reused: boolean;
}

/** One URL with its credentials. It goes straight to where the URL last led, and back when that stops working. */
export class Resource {
  /** It may hold secrets. */
  readonly url: URL;
  readonly #requestHop: RequestHop;
  #origin: string;
  #target: Target | undefined;
  /** Settles when the request that is finding a new target has its answer. */
  #renewal: Promise<unknown> | undefined;
  #neverReused = 0;

  constructor(url: URL, requestHop: RequestHop) {
    this.url = url;
    this.#origin = url.origin;
    this.#requestHop = requestHop;
  }

  /** The URL, secrets redacted. */
  get label(): string {
    return redactUrl(this.url);
  }

  /** The origin that the next request is expected to end at. */
  get origin(): string {
    return this.#origin;
  }

  /** Sends one GET, without retries. Resolves for any final status. */
  async get(range: ByteRange | undefined, signal: Signal, patience?: Get['patience']): Promise<HttpResponse> {
    const follow: Follow = (start) =>
      followRedirects(start, (url) => this.#requestHop(url, { range, signal, patience }));
    try {
      return await (this.#target ? this.#reuse(this.#target, follow, signal) : this.#resolve(follow));
    } catch (error) {
      throw asRangefetchError(error);
    }
  }

  async #reuse(target: Target, follow: Follow, signal: Signal, mayWait = true): Promise<HttpResponse> {
    const answer = await follow(target).catch(keepIfUnreachable);
    const unreachable = answer instanceof RangefetchError ? answer : undefined;
    if (!(answer instanceof RangefetchError)) {
      target.reused ||= answer.status < 300;
      if (!isRefusal(answer) || this.#isAboutLength(answer)) return answer;
      answer.cancel();
    }

    if (mayWait) {
      if (this.#renewal) await unlessAborted(this.#renewal, signal);
      if (this.#target && this.#target !== target) return this.#reuse(this.#target, follow, signal, false);
    }
    const response = await this.#renew(target, follow, unreachable === undefined);
    if (!unreachable || !isRefusal(response)) return response;
    // The original may be the link that works only once. Its target is then still the best hope.
    response.cancel();
    throw unreachable;
  }

  #renew(failed: Target, follow: Follow, refused: boolean): Promise<HttpResponse> {
    const response = this.#resolve(follow, () => {
      if (refused && this.#target === failed) this.#neverReused = failed.reused ? 0 : this.#neverReused + 1;
    });
    const finish = (): void => {
      this.#renewal = undefined;
    };
    this.#renewal ??= response.then(finish, finish);
    return response;
  }

  async #resolve(follow: Follow, onSuccess?: () => void): Promise<HttpResponse> {
    const response = await follow({ url: this.url, redirects: [] });
    if (response.status >= 300 && !this.#isAboutLength(response)) return response;
    onSuccess?.();
    const { url, redirects } = response;
    const worthKeeping = redirects.length > 0 && this.#neverReused < SINGLE_USE_EVIDENCE;
    this.#target = worthKeeping ? { url, redirects, reused: false } : undefined;
    // A source is one host, whichever of its endpoints answers.
    this.#origin = redirects.length > 0 ? url.origin : this.url.origin;
    return response;
  }

  /** A source's link refuses to send a very large file in one piece. It is still good for shorter ranges. */
  #isAboutLength({ status, redirects, sent }: HttpResponse): boolean {
    return status === 400 && redirects.length > 0 && this.url instanceof Address && !sent.isBounded;
  }
}

/** 416 is about the range and 429 about the pace. Any other 4xx may mean that a signature has expired. */
function isRefusal({ status }: HttpResponse): boolean {
  return status >= 400 && status < 500 && status !== 416 && status !== 429;
}

function keepIfUnreachable(error: unknown): RangefetchError {
  if (error instanceof RangefetchError && error.code !== 'ABORTED' && error.transient) return error;
  throw error;
}
