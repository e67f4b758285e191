import { once } from 'node:events';
import { connect, type OnReadOpts, type Socket } from 'node:net';
import { type Signal, unlessAborted } from '../../async/abort.js';
import { hostOf, portOf } from '../../url/url.js';
import { connectFailure } from '../failures.js';
import { AddressBook, type Addresses, type Family } from './addresses.js';
import type { ProxyChoice, ProxyServer } from './proxy.js';
import { raceAddresses } from './race.js';
import type { TlsClient } from './tls.js';
import { httpTunnel, socksTunnel } from './tunnel.js';

interface Endpoint {
  host: string;
  port: number;
  secure: boolean;
  /** How messages name it. */
  label: string;
}

interface Link {
  socket: Socket;
  /** The proxy at the other end, if it takes requests for whole URLs rather than passing bytes through. */
  forwarder?: ProxyServer;
}

/** Opens a socket in a way that lets the caller decide how it reads. */
type ReadMode = (open: (onread?: OnReadOpts) => Socket) => Socket;

interface Settings {
  family: Family;
  http2: boolean;
  proxyFor: ProxyChoice;
  tls: TlsClient;
}

const stockReadMode: ReadMode = (open) => open();

/** Opens sockets that are ready for a request: directly or through a proxy, with TLS where the URL wants it. */
export class Connector {
  readonly #settings: Settings;
  readonly #book: AddressBook;

  constructor(settings: Settings) {
    this.#settings = settings;
    this.#book = new AddressBook(settings.family);
  }

  /** Names what a connection for this URL talks to first. */
  firstPeer(url: URL): string {
    return this.#settings.proxyFor(url)?.label ?? url.host;
  }

  /** `readMode` applies where HTTP/1.1 runs straight over the socket. */
  connect(url: URL, signal: Signal, readMode: ReadMode): Promise<Link> {
    return this.#settings.tls.withAuthorities(() => this.#open(url, signal, readMode));
  }

  async #open(url: URL, signal: Signal, readMode: ReadMode): Promise<Link> {
    const { proxyFor, tls } = this.#settings;
    const target = { host: hostOf(url), port: portOf(url), secure: url.protocol === 'https:', label: url.host };
    const http2 = this.#settings.http2 && target.secure;
    const proxy = proxyFor(url);
    if (!proxy) return { socket: await this.#dial(target, signal, http2 ? stockReadMode : readMode, http2) };
    // Proxies such as Squid refuse a tunnel to port 80.
    if (proxy.kind === 'http' && !target.secure) {
      return { socket: await this.#dial(proxy, signal, readMode), forwarder: proxy };
    }
    const tunnel = await this.#tunnel(proxy, target, url, signal);
    if (!target.secure) return { socket: tunnel };
    const socket = tls.connect(target, { socket: tunnel }, http2);
    await negotiate(socket, once(socket, 'secureConnect'), target, signal);
    return { socket };
  }

  async #tunnel(proxy: ProxyServer, target: Endpoint, url: URL, signal: Signal): Promise<Socket> {
    const [address] = proxy.kind === 'socks5' ? (await this.#find(target, signal)).nextOrder() : [];
    const socket = await this.#dial(proxy, signal, stockReadMode);
    const opened = proxy.kind === 'http' ? httpTunnel(socket, proxy, url) : socksTunnel(socket, proxy, url, address);
    await negotiate(socket, opened, proxy, signal);
    return socket;
  }

  async #dial(endpoint: Endpoint, signal: Signal, readMode: ReadMode, http2 = false): Promise<Socket> {
    const { host, port, secure, label } = endpoint;
    const open = (address: string): Socket =>
      readMode((onread) => {
        const options = { host: address, port, onread };
        return secure ? this.#settings.tls.connect(endpoint, options, http2) : connect(options);
      });
    const socket = await raceAddresses(await this.#find(endpoint, signal), open, signal).catch((error: unknown) => {
      this.#book.expire(host);
      throw connectFailure(error, label);
    });
    socket.setNoDelay(true).setKeepAlive(true, 60_000);
    if (secure) await negotiate(socket, once(socket, 'secureConnect'), endpoint, signal);
    return socket;
  }

  #find({ host, label }: Endpoint, signal: Signal): Promise<Addresses> {
    return unlessAborted(this.#book.find(host), signal).catch((error: unknown) => {
      throw connectFailure(error, label);
    });
  }
}

/** Waits for a handshake, and closes the socket unless it succeeds. */
async function negotiate(socket: Socket, done: Promise<unknown>, peer: Endpoint, signal: Signal): Promise<void> {
  try {
    await unlessAborted(done, signal);
  } catch (error) {
    socket.destroy();
    throw connectFailure(error, peer.label);
  }
}
