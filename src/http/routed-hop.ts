import { asRangefetchError } from '../api/errors.js';
import type { HeaderValues } from '../api/results.js';
import type { Route, SourceRequest, SourceResponse } from '../api/source.js';
import type { Signal } from '../async/abort.js';
import { KiB, MiB } from '../text/units.js';
import { exactUrl, isHttp } from '../url/url.js';
import { checkHeaders, harmlessHeaders } from './access/header-values.js';
import { type HopContext, type HopReply, requestHop } from './hop.js';
import { madeReply } from './made-reply.js';
import { unpack } from './refusal/error-body.js';
import type { ByteRange, Get, StatedChecksum } from './response.js';
import type { SourceGuard } from './source-guard.js';

/** A first guess at a bucket's region may be answered with a second one. */
const MOST_RESENDS = 2;
/** A file up to this size is taken whole rather than asked for again with a range. */
const SMALL_FILE = 16 * MiB;
const SHOWN_OF_REFUSAL = 16 * KiB;
const LONGEST_PEEK = 1000;
const NO_BODY = Buffer.alloc(0);

/** A route as its source has given it, and so not yet checked. */
export interface Routing {
  route: Route;
  guard: SourceGuard;
  form?: HopContext['form'];
}

/** Tells a hash that can be checked. Without it a source is not asked for one, since that may cost a request. */
export type IsChecksum = ((text: string) => boolean) | undefined;

/** Sends the requests of one resource as its route says. */
export class RoutedHops {
  readonly #contextAt: (endpoint: URL) => Promise<HopContext>;
  #current: { origin: string; context: Promise<HopContext> } | undefined;
  readonly #route: Route;
  readonly #guard: SourceGuard;
  readonly #form: Routing['form'];
  readonly #isChecksum: IsChecksum;
  /** Hops that have sent the file itself, and so bind no range after all. */
  readonly #direct = new Set<string>();
  #latestHeaders: HeaderValues = {};

  constructor(
    { route, guard, form }: Routing,
    isChecksum: IsChecksum,
    contextAt: (endpoint: URL) => Promise<HopContext>,
  ) {
    this.#contextAt = contextAt;
    this.#route = route;
    this.#guard = guard;
    this.#form = form;
    this.#isChecksum = isChecksum;
  }

  /** Asks for `hop`, or without one for the route's own URL. It follows no redirect. */
  async request(hop: URL | undefined, get: Get): Promise<HopReply> {
    for (let resends = 0; ; resends++) {
      const own = urlOf(this.#route, this.#guard);
      const [url, isRedirected] = [hop ?? own, hop !== undefined];
      const trusted = [own.origin, ...(this.#route.trustedOrigins ?? []).map((origin) => URL.parse(origin)?.origin)];
      const isTrusted = trusted.includes(url.origin);
      const headersOfSource = async (given: HeaderValues): Promise<HeaderValues> =>
        isTrusted
          ? this.#headersFor({ url, headers: { ...given }, isRedirected }, get.signal)
          : harmlessHeaders(this.#latestHeaders);
      const form = isRedirected ? undefined : this.#form;
      const reply = await this.#send({ ...(await this.#contextFor(own)), headersOfSource, form }, url, get);
      try {
        const { retry, hint, about, checksum } = await this.#show(reply, isRedirected, get.signal);
        const mayResend = isTrusted && (reply.status >= 300 || retry === 'anyway') && resends < MOST_RESENDS;
        if (!retry || !mayResend) return { ...reply, sent: { ...reply.sent, hint, about }, checksum };
      } catch (error) {
        reply.cancel();
        throw error;
      }
      reply.cancel();
    }
  }

  /** The user's headers and credentials follow the route when it moves to another endpoint. */
  #contextFor(own: URL): Promise<HopContext> {
    if (own.origin !== this.#current?.origin) this.#current = { origin: own.origin, context: this.#contextAt(own) };
    return this.#current.context;
  }

  async #headersFor(request: SourceRequest, signal: Signal): Promise<HeaderValues> {
    const { headers = {} } = this.#route;
    const given =
      typeof headers === 'function'
        ? await this.#guard.callFor(() => headers.call(this.#route, request), signal)
        : headers;
    try {
      // Only a source can know that its files are stored zipped, and are to be taken so.
      this.#latestHeaders = checkHeaders(given, 'accept-encoding');
    } catch (error) {
      throw this.#guard.fault(`gave headers that cannot be sent: ${asRangefetchError(error).message}`);
    }
    this.#guard.remember(this.#latestHeaders);
    return this.#latestHeaders;
  }

  async #send(context: HopContext, url: URL, get: Get): Promise<HopReply> {
    if (this.#route.content !== undefined) return madeReply(url, Buffer.from(this.#route.content));
    const mayBind = get.range && this.#route.bindsRange && !this.#direct.has(url.href);
    if (get.range && mayBind && (await this.#guard.callFor(() => this.#route.bindsRange?.(url), get.signal))) {
      const reply = await requestHop(context, url, { ...get, range: undefined });
      if (reply.status !== 200) return reply;
      this.#direct.add(url.href);
      if (willDoWhole(reply, get.range)) return reply;
      reply.cancel();
    }
    return requestHop(context, url, get);
  }

  /** Shows the route a response, and returns what it makes of that. */
  async #show({ status, headers, peek, url, sent }: HopReply, isRedirected: boolean, signal: Signal) {
    const route = this.#route;
    const start = status >= 400 && route.onResponse && (await peek(SHOWN_OF_REFUSAL, LONGEST_PEEK)).bytes;
    const response: SourceResponse = {
      status,
      headers,
      body: start ? unpack(start, headers['content-encoding']) : NO_BODY,
      request: { url, headers: sent.headers, isRedirected },
    };
    return this.#guard.callFor(async () => {
      const { retry, hint, about } = (await route.onResponse?.(response)) ?? {};
      const stated = status < 300 && this.#isChecksum ? await route.checksumOf?.(response) : undefined;
      return { retry, about, hint: hint && this.#guard.mask(String(hint)), checksum: stated && this.#checked(stated) };
    }, signal);
  }

  #checked({ checksum, verifiedBy }: { checksum: string; verifiedBy: string }): StatedChecksum {
    if (this.#isChecksum?.(checksum) && typeof verifiedBy === 'string') return { checksum, source: verifiedBy };
    throw this.#guard.fault("gave a hash that is not of the form { checksum: 'sha256:HEX', verifiedBy }.");
  }
}

/** Where a route leads just now. Throws for one that cannot be followed, without quoting what may be a secret. */
export function urlOf(route: Route, guard: SourceGuard): URL {
  const { url: text, trustedOrigins = [] } = Object(route) as Route;
  const url = exactUrl(String(text));
  if (!url || !isHttp(url)) throw guard.fault('gave a route whose url is not an http or https URL.');
  if (Array.isArray(trustedOrigins) && trustedOrigins.every((origin) => /^https?:\/\/[^/*]+\/?$/i.test(origin)))
    return url;
  throw guard.fault("gave trustedOrigins that are not of the form ['https://HOST'].");
}

function willDoWhole({ headers }: HopReply, { start, end }: ByteRange): boolean {
  const length = Number(headers['content-length'] ?? Infinity);
  return start === 0 && length < Math.min(end, SMALL_FILE);
}
