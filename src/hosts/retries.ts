import { RangefetchError } from '../api/errors.js';

const FIRST_DELAY = 250;
const LONGEST_DELAY = 10_000;
/** Enough to outlast an outage of 75 seconds, however the jitter falls. */
const DEFAULT_RETRIES = 15;
/** A host that has never answered is more likely a mistake than an outage. This waits for it some 8 seconds. */
const RETRIES_FOR_A_STRANGER = 5;
/** A 403 or 404 from a URL that has been working may come from one bad node, so it gets a few more chances. */
const RETRIES_FOR_A_REFUSAL = 3;
/** Milliseconds for which an outage is waited out, once bytes have arrived. */
export const LONGEST_OUTAGE = 15 * 60_000;
/** Milliseconds after which a host that has never answered is not asked again, however few the tries. */
const LONGEST_FOR_A_STRANGER = 4 * 60_000;
/** In timeouts: five minutes by default. */
const MOST_PATIENCE = 10;

/** The failures in a row of one URL. */
export interface Streak {
  /** How many came before this one, and when the first did. */
  failures: number;
  since: number;
  /** Whether the URL has served the file before. */
  hasWorked: boolean;
  /** Whether bytes had arrived, and now none do. */
  isOutage: boolean;
  /** How many retries the user allows, if they have said. */
  retries: number | undefined;
}

/** How far a streak may go: a number of retries, or a time. */
export type Budget = { retries: number } | { until: number };

/** The server asks for a longer wait than is ever made, so it is not to be asked again. */
export class WaitTooLong extends RangefetchError {}

export function budgetFor(error: RangefetchError, streak: Streak, hasAnswered: boolean, now: number): Budget {
  const { hasWorked, isOutage, retries, since } = streak;
  // While a network is down, names that resolved a moment ago do not.
  const mayHeal = error.transient || (error.code === 'NETWORK' && hasAnswered);
  if (!mayHeal) {
    const isWorthIt = hasWorked && !(error instanceof WaitTooLong);
    return { retries: isWorthIt ? Math.min(retries ?? Infinity, RETRIES_FOR_A_REFUSAL) : 0 };
  }
  if (retries !== undefined) return { retries };
  // A server that sends the wrong thing is not out, and is less likely to mend.
  if (isOutage && error.code !== 'BAD_RESPONSE') return { until: since + LONGEST_OUTAGE };
  if (hasAnswered) return { retries: now - since < LONGEST_OUTAGE ? DEFAULT_RETRIES : 0 };
  return { retries: now - since < LONGEST_FOR_A_STRANGER ? RETRIES_FOR_A_STRANGER : 0 };
}

/**
 * How many timeouts a request may be silent for. That doubles with each failure, since the server may need the time.
 * A request that another could only repeat from the start gets the most at once, unless the user has set the retries.
 */
export function patienceFor(failures: number, isIrreplaceable: boolean, retries: number | undefined): number {
  return isIrreplaceable && retries === undefined ? MOST_PATIENCE : Math.min(2 ** failures, MOST_PATIENCE);
}

/** Milliseconds to wait after the nth failure in a row. The jitter keeps many clients from returning in step. */
export function backoffDelay(failures: number, random: () => number = Math.random): number {
  return Math.min(FIRST_DELAY * 2 ** (failures - 1), LONGEST_DELAY) * (0.75 + random() / 2);
}

/** Whether the error says "too many requests". nginx's `limit_conn` and S3's `SlowDown` say it with 503. */
export function isOverload({ status, transient }: RangefetchError): boolean {
  return transient && (status === 429 || status === 503);
}
