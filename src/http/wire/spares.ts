import { RangefetchError } from '../../api/errors.js';
import { unlessAborted } from '../../async/abort.js';
import type { Connector } from '../connect/connector.js';
import type { Connection } from './connection.js';

/** Milliseconds. Nearer than this, a connection that is opened on demand costs too little to guess about. */
const DISTANT = 30;
/** A server may spend a worker on each silent connection, so a spare waits only for about as long as an answer takes. */
const LIFETIME = { least: 1000, openings: 4 };

interface Spare {
  connection: Connection;
  opened: Promise<void>;
  expiry: NodeJS.Timeout;
}

/** Connections to a distant server that are opened while its first answer is awaited, for the requests that will follow. */
export class Spares {
  readonly #connector: Connector;
  /** Oldest first, which is the order in which a server accepts them. */
  readonly #waiting = new Set<Spare>();

  constructor(connector: Connector) {
    this.#connector = connector;
  }

  /** Whether spares pay at a server whose last connection took `openingTime` milliseconds. */
  static areWorthwhile(openingTime: number): boolean {
    return openingTime >= DISTANT;
  }

  open(connection: Connection, url: URL, openingTime: number): void {
    const lifetime = Math.max(LIFETIME.least, LIFETIME.openings * openingTime);
    const spare: Spare = {
      connection,
      // A failure is left for a request to meet on a connection of its own.
      opened: connection.open(this.#connector, url).catch(() => void this.#waiting.delete(spare)),
      expiry: setTimeout(() => this.#drop(spare), lifetime).unref(),
    };
    this.#waiting.add(spare);
  }

  /** Frees a descriptor, if there is any spare. */
  dropOne(): void {
    const [oldest] = this.#waiting;
    if (oldest) this.#drop(oldest);
  }

  /** Waits until a spare is open. Undefined, at once or in the end, if there is none that works. */
  take(origin: string, signal: AbortSignal): Promise<Connection | undefined> | undefined {
    for (const spare of this.#waiting) {
      const { connection, opened, expiry } = spare;
      if (connection.origin !== origin) continue;
      this.#waiting.delete(spare);
      return unlessAborted(opened, signal).then(() => {
        clearTimeout(expiry);
        return connection.usable ? connection : undefined;
      });
    }
    return undefined;
  }

  #drop(spare: Spare): void {
    this.#waiting.delete(spare);
    spare.connection.interrupt(new RangefetchError('ABORTED', 'The spare connection is not needed.'));
  }
}
