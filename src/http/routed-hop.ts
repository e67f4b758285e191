import { MiB } from '../text/units.js';
import { type HopContext, type HopReply, requestHop } from './hop.js';
import type { ByteRange, Get } from './response.js';
import type { Route } from './route.js';
import type { Head } from './wire/head.js';

/** A first guess at a region may be answered with a second one. */
const MOST_CORRECTIONS = 2;
/** A file up to this size is taken whole rather than asked for again with a range. */
const SMALL_FILE = 16 * MiB;

/** Sends the requests of one resource as its route says. */
export class RoutedHops {
  readonly #contextAt: (endpoint: URL) => HopContext;
  #current: { origin: string; context: HopContext } | undefined;
  readonly #route: Route;
  /** Hops that have sent the file itself, and so bind no range after all. */
  readonly #direct = new Set<string>();

  constructor(route: Route, contextAt: (endpoint: URL) => HopContext) {
    this.#contextAt = contextAt;
    this.#route = route;
  }

  /** Asks for `hop`, or without one for the route's own URL. It follows no redirect. */
  async request(hop: URL | undefined, get: Get): Promise<HopReply> {
    const route = this.#route;
    for (let corrections = 0; ; corrections++) {
      const url = hop ?? route.url;
      const context = this.#contextFor(hop ? undefined : url);
      const reply = await this.#send(context, url, get);
      try {
        const mayCorrect = !hop && reply.status >= 300 && corrections < MOST_CORRECTIONS;
        if (!mayCorrect || !(await route.correct?.(reply, url))) {
          return { ...reply, checksum: await route.checksumOf?.(reply, () => headOfWhole(context, url, get)) };
        }
      } catch (error) {
        reply.body.close('clean');
        throw error;
      }
      reply.body.close('clean');
    }
  }

  /** The user's headers and credentials follow the route when it moves to another endpoint. */
  #contextFor(own: URL | undefined): HopContext {
    if (!this.#current || (own && own.origin !== this.#current.origin)) {
      const endpoint = own ?? this.#route.url;
      this.#current = { origin: endpoint.origin, context: { ...this.#contextAt(endpoint), route: this.#route } };
    }
    return this.#current.context;
  }

  async #send(context: HopContext, url: URL, get: Get): Promise<HopReply> {
    if (get.range && !this.#direct.has(url.href) && this.#route.bindsRange?.(url)) {
      const reply = await requestHop(context, url, { ...get, range: undefined });
      if (reply.status !== 200) return reply;
      this.#direct.add(url.href);
      if (willDoWhole(reply, get.range)) return reply;
      reply.body.close('clean');
    }
    return requestHop(context, url, get);
  }
}

async function headOfWhole(context: HopContext, url: URL, get: Get): Promise<Head> {
  const reply = await requestHop(context, url, { ...get, range: undefined });
  reply.body.close('clean');
  return reply;
}

function willDoWhole({ headers }: Head, { start, end }: ByteRange): boolean {
  const length = Number(headers['content-length'] ?? Infinity);
  return start === 0 && length < Math.min(end, SMALL_FILE);
}
