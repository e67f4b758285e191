import { RangefetchError } from '../errors.js';

const FIRST_DELAY = 250;
const LONGEST_DELAY = 10_000;
/** Enough to outlast an outage of 75 seconds, however the jitter falls. */
const DEFAULT_RETRIES = 15;
/** A host that has never answered is more likely a mistake than an outage. This waits for it some 8 seconds. */
const RETRIES_FOR_A_STRANGER = 5;
/** A 403 or 404 from a URL that has been working may come from one bad node, so it gets a few more chances. */
const RETRIES_FOR_A_REFUSAL = 3;

/** The failures in a row of one URL. */
export interface Streak {
  /** How many came before this one. */
  failures: number;
  /** Whether the URL has served the file before. */
  hasWorked: boolean;
  /** How many retries the user allows, if they have said. */
  retries: number | undefined;
}

/** The server asks for a longer wait than is ever made, so it is not to be asked again. */
export class WaitTooLong extends RangefetchError {}

/** How many failures of this kind are retried in a row. */
export function retriesFor(error: RangefetchError, { hasWorked, retries }: Streak, hasAnswered: boolean): number {
  const most = retries ?? (hasAnswered ? DEFAULT_RETRIES : RETRIES_FOR_A_STRANGER);
  if (error.transient) return most;
  return hasWorked && !(error instanceof WaitTooLong) ? Math.min(most, RETRIES_FOR_A_REFUSAL) : 0;
}

/** Milliseconds to wait after the nth failure in a row. The jitter keeps many clients from returning in step. */
export function backoffDelay(failures: number, random: () => number = Math.random): number {
  return Math.min(FIRST_DELAY * 2 ** (failures - 1), LONGEST_DELAY) * (0.75 + random() / 2);
}

/** Whether the error says "too many requests". nginx's `limit_conn` and S3's `SlowDown` say it with 503. */
export function isOverload({ status }: RangefetchError): boolean {
  return status === 429 || status === 503;
}
