import { abortError, RangefetchError } from '../../api/errors.js';
import { descriptorShares } from '../../system/descriptors.js';
import type { Connector } from '../connect/connector.js';
import { clientClosed, isSilence } from '../failures.js';
import { Connection } from './connection.js';
import type { Reply, Request } from './exchange.js';
import type { Transport } from './transport.js';

/** Over all origins. */
const MOST_IDLE = 64;

/** Gives each request a connection of its own: the one that was last used for its origin, or a new one. */
export class Pool implements Transport {
  readonly #connector: Connector;
  readonly #all = new Set<Connection>();
  /** Oldest first. */
  #idle: Connection[] = [];
  #closed = false;

  constructor(
    connector: Connector,
    readonly timeout: number,
  ) {
    this.#connector = connector;
  }

  send(request: Request): Promise<Reply> {
    this.#assertWanted(request);
    const idle = this.#takeIdle(request.url.origin);
    return idle ? this.#sendOnOpen(idle, request) : this.#sendOnNew(request);
  }

  close(): void {
    this.#closed = true;
    for (const connection of this.#all) connection.interrupt(clientClosed());
  }

  onIdle(connection: Connection): void {
    if (this.#idle.push(connection) > MOST_IDLE) this.#idle.shift()?.destroy();
  }

  onClose(connection: Connection): void {
    if (this.#all.delete(connection)) this.#idle = this.#idle.filter((other) => other !== connection);
  }

  /** Opens spares for requests that may follow, until the origin has `count`. A failure is left for a request to meet. */
  prepare(url: URL, count: number, lifetime: number): void {
    const present = [...this.#all].filter(({ origin }) => origin === url.origin).length;
    const wanted = Math.min(count - present, descriptorShares().sockets - this.#all.size);
    for (let opened = 0; opened < wanted && !this.#closed; opened++) {
      const spare = new Connection(url.origin, this);
      this.#all.add(spare);
      spare.open(this.#connector, url).then(
        () => this.onIdle(spare),
        () => {},
      );
      // A server may spend a worker on each silent connection.
      setTimeout(() => spare.isSpare && spare.interrupt(clientClosed()), lifetime).unref();
    }
  }

  #sendOnOpen(connection: Connection, request: Request): Promise<Reply> {
    return connection.send(request).catch((error: unknown) => {
      // The server may have closed the idle connection just as the request left.
      if (!(error instanceof RangefetchError) || error.code !== 'NETWORK' || isSilence(error)) throw error;
      this.#assertWanted(request);
      return this.#sendOnNew(request);
    });
  }

  async #sendOnNew(request: Request): Promise<Reply> {
    this.#makeRoom();
    const connection = new Connection(request.url.origin, this);
    this.#all.add(connection);
    await connection.open(this.#connector, request.url, request.signal);
    this.#assertWanted(request, connection);
    return connection.send(request);
  }

  /** A batch across many hosts must not run out of descriptors for the sake of connections that nothing is using. */
  #makeRoom(): void {
    // The limit is not even read for the first.
    if (this.#all.size > 0 && this.#all.size >= descriptorShares().sockets) this.#idle.shift()?.destroy();
  }

  #takeIdle(origin: string): Connection | undefined {
    const index = this.#idle.findLastIndex((connection) => connection.origin === origin && connection.usable);
    return index === -1 ? undefined : this.#idle.splice(index, 1)[0];
  }

  #assertWanted({ signal }: Request, opened?: Connection): void {
    if (!signal.aborted && !this.#closed) return;
    opened?.destroy();
    throw signal.aborted ? abortError(signal) : clientClosed();
  }
}
