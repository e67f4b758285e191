import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { RangefetchError } from '../api/errors.js';
import type { Request } from './listings.js';

/** Credentials are renewed so long before they expire, or halfway there if that is later. */
const MARGIN = 5 * 60_000;
/** A source of credentials that has failed is left alone for so long, rather than asked for every file. */
const PAUSE = 10_000;
const REWRITE_WAITS = [20, 100];

/** Resolves to undefined where there are none. `held` are those that it found last. */
type Find<Credentials> = (request: Request, held: Credentials | undefined) => Promise<Credentials | undefined>;

/**
 * Credentials that all requests share. They are looked for again before they expire and after a refusal. If that fails,
 * the old ones serve while they last.
 */
export class Renewing<Credentials extends object & { expiration?: Date }> {
  readonly #find: Find<Credentials>;
  #held: Credentials | undefined;
  #failure: unknown;
  #finding: Promise<void> | undefined;
  #renewAt = 0;
  #restsUntil = 0;

  constructor(find: Find<Credentials>) {
    this.#find = find;
  }

  /** Only the caller that starts a renewal waits for it, unless the old credentials have expired. */
  async get(request: Request): Promise<Credentials | undefined> {
    if (this.#finding ? !this.#isUsable() : Date.now() >= this.#renewAt) await this.#renew(request);
    if (this.#failure && !this.#isUsable()) throw this.#failure;
    return this.#held;
  }

  /** A server has turned down `refused`. Returns whether there are others to try. */
  async replace(refused: Credentials | undefined, request: Request): Promise<boolean> {
    if (this.#held === refused && Date.now() >= this.#restsUntil) await this.#renew(request);
    return this.#held !== refused;
  }

  #isUsable(): boolean {
    return this.#held !== undefined && timeLeft(this.#held) > 0;
  }

  #renew(request: Request): Promise<void> {
    this.#finding ??= this.#look(request).finally(() => {
      this.#finding = undefined;
    });
    return this.#finding;
  }

  async #look(request: Request): Promise<void> {
    const before = this.#held;
    let began = Date.now();
    try {
      let found = await this.#find(request, before);
      // A file that is being rewritten is empty for a moment, and must neither fail the requests nor make them anonymous.
      for (const wait of REWRITE_WAITS) {
        if (found || !before) break;
        await sleep(wait);
        began = Date.now();
        found = await this.#find(request, before);
      }
      if (found && !isDeepStrictEqual(found, before)) this.#held = found;
      const left = before && !found ? 0 : timeLeft(found);
      this.#failure = undefined;
      this.#renewAt = Date.now() + (left > 0 ? Math.max(left - MARGIN, left / 2) : PAUSE);
    } catch (error) {
      // The download that asked was stopped, which says nothing of the credentials.
      if (error instanceof RangefetchError && error.code === 'ABORTED') throw error;
      this.#failure = error;
      this.#renewAt = Date.now() + PAUSE;
    }
    // A program that is slow to give the same again is not run for every file, while a file may be read each time.
    const took = Date.now() - began;
    this.#restsUntil = this.#held === before && took > 25 ? Date.now() + Math.min(10 * took, PAUSE) : 0;
  }
}

function timeLeft(credentials: { expiration?: Date } | undefined): number {
  return (credentials?.expiration?.getTime() ?? Infinity) - Date.now();
}
