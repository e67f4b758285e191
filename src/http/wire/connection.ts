import type { Http2Session } from 'node:http2';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { buildConnector, Dispatcher } from 'undici';
import symbols from 'undici/lib/core/symbols.js';
import Client from 'undici/lib/dispatcher/client.js';
import { abortError, type RangefetchError } from '../../api/errors.js';
import { onAbort, type Signal } from '../../async/abort.js';
import { MiB } from '../../text/units.js';
import { requestPath } from '../../url/url.js';
import type { Connector } from '../connect/connector.js';
import { handshakeTimeOf } from '../connect/handshake-time.js';
import { type ProxyServer, proxyRefusal } from '../connect/proxy.js';
import { silence } from '../failures.js';
import { Exchange, type Reply, type Request } from './exchange.js';
import { withFastRead } from './fast-read.js';
import { LONGEST_HEAD } from './repair-head.js';

const CLIENT_OPTIONS: Client.Options = {
  // Exchanges time silence themselves; undici's timers are a second coarse, and run on in a paused HTTP/2 stream.
  headersTimeout: 0,
  bodyTimeout: 0,
  keepAliveTimeout: 15_000,
  maxHeaderSize: LONGEST_HEAD,
  // An HTTP/2 connection carries at most one window per round trip.
  initialWindowSize: 4 * MiB,
  connectionWindowSize: 4 * MiB,
};

/** Nobody sees it. Node writes out the stack of an error that ends a socket, which at first takes a millisecond. */
const UNWANTED = Object.assign(new Error('The connection is no longer wanted.'), { stack: '' });

interface Owner {
  timeout: number;
  prepare(url: URL, count: number, lifetime: number): void;
  onIdle(connection: Connection): void;
  onClose(connection: Connection): void;
}

/** One socket, which carries one request at a time and is never reopened. */
export class Connection {
  readonly origin: string;
  /** Whether it has yet to carry a request. */
  isSpare = true;
  readonly #owner: Owner;
  readonly #opening = new AbortController();
  #socket: Socket | undefined;
  #client: Dispatcher | undefined;
  #session: Http2Session | undefined;
  #forwarder: ProxyServer | undefined;
  #isDirect = false;
  #exchange: Exchange | undefined;

  constructor(origin: string, owner: Owner) {
    this.origin = origin;
    this.#owner = owner;
  }

  get usable(): boolean {
    return this.#socket?.destroyed === false && !this.#session?.closed;
  }

  get http2(): boolean {
    return (this.#socket as TLSSocket | undefined)?.alpnProtocol === 'h2';
  }

  get handshakeTime(): number {
    return handshakeTimeOf(this.#socket);
  }

  get descriptor(): number | undefined {
    const fd: unknown = this.#isDirect && Reflect.get(this.#socket ?? {}, '_handle')?.fd;
    return typeof fd === 'number' && fd >= 0 ? fd : undefined;
  }

  get socketError(): Error | undefined {
    return this.#socket?.errored ?? undefined;
  }

  async open(connector: Connector, url: URL, signal?: Signal): Promise<void> {
    const { timeout } = this.#owner;
    const opening = this.#opening;
    const timer = setTimeout(() => opening.abort(silence(connector.firstPeer(url), timeout)), timeout);
    const stopListening = signal && onAbort(signal, () => opening.abort(abortError(signal)));
    try {
      const { socket, forwarder } = await connector.connect(url, opening.signal, (open) =>
        withFastRead(open, () => this.#exchange?.phase ?? 'head'),
      );
      this.#socket = socket.once('close', () => this.#owner.onClose(this));
      this.#forwarder = forwarder;
      this.#isDirect = connector.firstPeer(url) === url.host;
      opening.signal.throwIfAborted();
      this.#client = new Client(this.origin, { ...CLIENT_OPTIONS, connect: handOver(socket) });
      if (this.http2) this.#client.once('connect', () => this.#outlastGoaway(socket));
    } catch (error) {
      this.destroy();
      throw opening.signal.aborted ? opening.signal.reason : error;
    } finally {
      clearTimeout(timer);
      stopListening?.();
    }
  }

  send(request: Request): Promise<Reply> {
    const proxy = this.#forwarder;
    const path = (proxy ? this.origin : '') + requestPath(request.url);
    const headers = proxy ? { ...request.headers, ...proxy.headers } : request.headers;
    const exchange = new Exchange(request, this.#owner.timeout, this);
    this.#exchange = exchange;
    this.isSpare = false;
    // With one request at a time, `blocking` would only make undici look at its queue once more.
    this.#client?.dispatch(
      { method: request.method ?? 'GET', path, headers, body: request.body, blocking: false },
      exchange,
    );
    if (!proxy) return exchange.reply;
    return exchange.reply.then((reply) => {
      if (reply.status !== 407) return reply;
      reply.body.close('clean');
      throw proxyRefusal(proxy, reply.status, request.url);
    });
  }

  prepare(url: URL, count: number, lifetime: number): void {
    this.#owner.prepare(url, count, lifetime);
  }

  release(): void {
    this.#exchange = undefined;
    this.#owner.onIdle(this);
  }

  /** Fails whatever the connection is doing. */
  interrupt(error: RangefetchError): void {
    this.#opening.abort(error);
    this.#exchange?.fail(error);
    this.destroy();
  }

  destroy(): void {
    this.#client?.destroy(UNWANTED, () => {});
    this.#socket?.destroy();
    this.#owner.onClose(this);
  }

  /**
   * A GOAWAY lets the streams that the server has accepted run to their end (RFC 9113, 6.8), but undici 7 fails them.
   * Node's own handling is right: it closes the session after them, and fails those that were not accepted.
   */
  #outlastGoaway(socket: Socket): void {
    this.#session = Reflect.get(socket, symbols.kHTTP2Session);
    this.#session?.removeAllListeners('goaway');
    socket.prependOnceListener('end', () => this.#exchange?.drain());
  }
}

/** Gives undici the open socket. When it asks for another, its request fails instead. */
function handOver(socket: Socket): buildConnector.connector {
  let taken = false;
  return (_, callback) => {
    // undici stalls if it is called back at once.
    if (taken) queueMicrotask(() => callback(Object.assign(new Error('Socket closed'), { code: 'ECONNRESET' }), null));
    else queueMicrotask(() => callback(null, socket));
    taken = true;
  };
}
