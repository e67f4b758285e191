import { isIP } from 'node:net';
import { RangefetchError } from '../../api/errors.js';
import { ConnectRetries } from './connect-retries.js';

const LIFETIME = 60_000;
const MOST_HOSTS = 10_000;

/** 0 is either. */
export type Family = 0 | 4 | 6;

/** A host's addresses, and which of them have failed. */
export class Addresses {
  readonly retries: ConnectRetries;
  readonly #all: string[];
  readonly #failed = new Set<string>();
  #turn = 0;

  constructor(all: string[], retries = new ConnectRetries()) {
    this.retries = retries;
    this.#all = all;
  }

  /**
   * The order for the next connection to try. Working addresses take turns to lead, but within one family, because
   * signed links can be tied to the client's address. The other family comes second (RFC 8305), failed addresses last.
   */
  nextOrder(): string[] {
    const working = this.#all.filter((address) => !this.#failed.has(address));
    const leading = working.filter((address) => isIP(address) === isIP(working[0] ?? ''));
    const others = working.filter((address) => !leading.includes(address));
    const turn = this.#turn++ % (leading.length || 1);
    const rotated = [...leading.slice(turn), ...leading.slice(0, turn)];
    return [...rotated.splice(0, 1), ...others.splice(0, 1), ...rotated, ...others, ...this.#failed];
  }

  report(address: string, works: boolean): void {
    if (works) this.#failed.delete(address);
    else this.#failed.add(address);
  }
}

interface Lookup {
  addresses: Promise<Addresses>;
  expires: number;
  retries: ConnectRetries;
}

/** Looks a host up once for many connections. */
export class AddressBook {
  readonly #family: Family;
  readonly #lookups = new Map<string, Lookup>();

  constructor(family: Family) {
    this.#family = family;
  }

  find(host: string): Promise<Addresses> {
    const last = this.#lookups.get(host);
    if (last && last.expires > Date.now()) return last.addresses;
    const retries = last?.retries ?? new ConnectRetries();
    // A name that has resolved is no typo. If it stops resolving, as in an outage, its last addresses are the best guess.
    const addresses = this.#resolve(host, retries).catch((error: unknown) => {
      if (last) return last.addresses;
      this.#lookups.delete(host);
      throw error;
    });
    if (this.#lookups.size >= MOST_HOSTS) this.#lookups.clear();
    this.#lookups.set(host, { addresses, expires: Date.now() + LIFETIME, retries });
    return addresses;
  }

  /** Makes the next connection look the host up again. */
  expire(host: string): void {
    const last = this.#lookups.get(host);
    if (last) last.expires = 0;
  }

  async #resolve(host: string, retries: ConnectRetries): Promise<Addresses> {
    const family = this.#family;
    // An address needs no lookup, and so no resolver to be loaded.
    const found = isIP(host) ? [{ address: host, family: isIP(host) }] : await lookUp(host, family);
    const usable = found.filter((entry) => !family || entry.family === family).map(({ address }) => address);
    if (usable.length === 0) throw new RangefetchError('NETWORK', `${host} has no IPv${family} address.`);
    return new Addresses([...new Set(usable)], retries);
  }
}

async function lookUp(host: string, family: Family): Promise<{ address: string; family: number }[]> {
  const { lookup } = await import('node:dns/promises');
  return lookup(host, { all: true, family });
}
