import { Host, type Traffic } from './host.js';

const MOST_REMEMBERED = 1000;

/** The host of each origin, shared by all downloads of an engine. */
export class Hosts {
  readonly #hosts = new Map<string, Host>();
  readonly #ceiling: number;
  readonly #traffic: Traffic;
  #forgetAt = MOST_REMEMBERED;

  constructor(ceiling: number, mostInAll: Traffic['most']) {
    this.#ceiling = ceiling;
    this.#traffic = { inFlight: 0, most: mostInAll };
  }

  of(origin: string, now: number): Host {
    let host = this.#hosts.get(origin);
    if (!host) {
      if (this.#hosts.size >= this.#forgetAt) this.#forgetIdle(now);
      host = new Host(this.#ceiling, this.#traffic);
      this.#hosts.set(origin, host);
    }
    return host;
  }

  #forgetIdle(now: number): void {
    for (const [origin, host] of this.#hosts) if (host.isIdle(now)) this.#hosts.delete(origin);
    this.#forgetAt = this.#hosts.size + MOST_REMEMBERED;
  }
}
