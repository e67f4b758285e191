import type { Host } from '../../hosts/host.js';
import type { Resource } from '../../http/resource.js';
import type { Clock } from '../clock.js';

const ONE_BYTE = { start: 0, end: 1 };
const DENIALS = new Set([401, 403, 429]);

/** The latest file that each host has served. Asking for it again tells a ban from a run of private files. */
export class BanCheck {
  readonly #clock: Clock;
  readonly #latest = new WeakMap<Host, Resource>();
  readonly #asking = new WeakMap<Host, Promise<boolean>>();

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  add(host: Host, resource: Resource): void {
    this.#latest.set(host, resource);
  }

  has(host: Host): boolean {
    return this.#latest.has(host);
  }

  /** Asks, if the host's denials call for it, and tells the host. True for the one caller that finds a ban. */
  async consult(host: Host): Promise<boolean> {
    const resource = this.#latest.get(host);
    const earlier = this.#asking.get(host);
    if (earlier) return earlier.then(() => false);
    if (!resource || !host.denials.isSuspicious) return false;
    const asking = this.#ask(host, resource).finally(() => this.#asking.delete(host));
    this.#asking.set(host, asking);
    return asking;
  }

  async #ask(host: Host, resource: Resource): Promise<boolean> {
    const response = await resource.get(ONE_BYTE, new AbortController().signal).catch(() => undefined);
    response?.cancel();
    const status = response?.status ?? 500;
    // Another file may have been served meanwhile. A failure that is no denial tells nothing.
    const isBan = DENIALS.has(status) && host.denials.isSuspicious;
    if (isBan) host.denials.probe(true, this.#clock.now());
    else if (status < 500) host.denials.served(false);
    return isBan;
  }
}
