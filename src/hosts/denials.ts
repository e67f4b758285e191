import type { RangefetchError } from '../api/errors.js';
import { LONGEST_OUTAGE, WaitTooLong } from './retries.js';

/** So many files in a row that are denied call for a look at one that was served before. */
const SUSPICIOUS = 8;
/** The same where none ever was, so that there is nothing to look at. */
const HOPELESS = 50;
const FIRST_PAUSE = 1000;
const LONGEST_PAUSE = 30_000;
/** What was learnt of a host that nobody has asked for so long is out of date. */
const MEMORY = 2 * LONGEST_PAUSE;

/**
 * Works out what the 401s and 403s of a host mean: that those files are private, that it wants fewer requests at once,
 * or that it denies us everything. Then it is only probed, and after a quarter of an hour files fail unasked.
 */
export class Denials {
  #inARow = 0;
  #latest: { error: RangefetchError; at: number } | undefined;
  #hasHealed = false;
  #probing: { since: number; nextAt: number; pause: number; isBan: boolean } | undefined;

  /** Whether a file that was denied has since been served, as happens when 403 means "too many". */
  get hasHealed(): boolean {
    return this.#hasHealed;
  }

  /** Whether asking for a file that was served before would tell something. */
  get isSuspicious(): boolean {
    return this.isRoutine && !this.#probing;
  }

  get isProbing(): boolean {
    return this.#probing !== undefined;
  }

  /** Whether even what it has served before is denied, so that the files are not to blame. */
  get isBan(): boolean {
    return this.#probing?.isBan ?? false;
  }

  /** Whether so many have been denied that asking with other ranges is pointless. */
  get isRoutine(): boolean {
    return this.#inARow >= SUSPICIOUS;
  }

  forgetIfOld(now: number): void {
    if (now - (this.#latest?.at ?? now) > MEMORY) this.served(false);
  }

  admits(now: number): boolean {
    return now >= (this.#probing?.nextAt ?? 0);
  }

  /** The denial to fail a file with, unasked, once probing has gone on for too long. */
  verdict(now: number): RangefetchError | undefined {
    const isOver = now - (this.#probing?.since ?? now) > LONGEST_OUTAGE;
    return isOver && !this.admits(now) ? this.#latest?.error : undefined;
  }

  /** A request starts. */
  asked(now: number): void {
    const probing = this.#probing;
    if (!probing) return;
    probing.nextAt = now + probing.pause;
    if (probing.isBan) probing.pause = Math.min(2 * probing.pause, LONGEST_PAUSE);
  }

  denied(error: RangefetchError, isNewFile: boolean, now: number): void {
    this.#latest = { error, at: now };
    if (isNewFile && ++this.#inARow >= HOPELESS && !this.#probing) this.probe(false, now);
  }

  probe(isBan: boolean, now: number): void {
    this.#probing = { since: now, nextAt: now + FIRST_PAUSE, pause: FIRST_PAUSE, isBan };
  }

  served(wasDenied: boolean): void {
    this.#hasHealed ||= wasDenied && !this.#probing;
    this.#inARow = 0;
    this.#latest = this.#probing = undefined;
  }
}

export function isDenial(error: RangefetchError): boolean {
  const { status, transient, about } = error;
  return (status === 401 || status === 403) && !transient && about !== 'file' && !(error instanceof WaitTooLong);
}
