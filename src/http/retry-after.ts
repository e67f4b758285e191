import { parseHttpDate } from './http-date.js';
import type { ResponseHeaders } from './response.js';

const QUOTA_PREFIXES = ['ratelimit-', 'x-ratelimit-', 'x-rate-limit-'];
/** No quota lasts 31 years, so a number from here on is a time since the epoch. */
const EPOCH_SECONDS = 1e9;
const EPOCH_MILLISECONDS = 1e12;

interface Quota {
  remaining: string | undefined;
  reset: string | undefined;
}

/** The milliseconds that a response asks us to wait, if it does: by `Retry-After`, or until a used-up quota is reset. */
export function retryAfter(headers: ResponseHeaders, status?: number): number | undefined {
  // Counted from the server's own clock, which may differ from ours.
  const now = parseHttpDate(headers.date) ?? Date.now();
  const asked = waitUntil(headers['retry-after'], now);
  if (asked !== undefined) return asked;
  // GitHub, for one, states its quota on every response, so a reset time alone means nothing short of a 429.
  const waits = quotasOf(headers)
    .filter(({ remaining }) => (remaining === undefined ? status === 429 : Number.parseFloat(remaining) <= 0))
    .flatMap(({ reset }) => waitUntil(reset, now) ?? []);
  return waits.length > 0 ? Math.max(...waits) : undefined;
}

/** What a response that is no refusal says is left of a quota, and for how many milliseconds. */
export function quotaLeft(headers: ResponseHeaders): { left: number; wait: number } | undefined {
  const left = headers['x-ratelimit-remaining'];
  if (left === undefined || !/^\d+$/.test(left)) return undefined;
  const wait = waitUntil(headers['x-ratelimit-reset'], parseHttpDate(headers.date) ?? Date.now());
  return wait === undefined ? undefined : { left: Number(left), wait };
}

function waitUntil(text: string | undefined, now: number): number | undefined {
  const number = /^\s*\d+(\.\d+)?\s*$/.test(text ?? '') ? Number(text) : undefined;
  if (number !== undefined && number < EPOCH_SECONDS) return number * 1000;
  const until = number === undefined ? parseHttpDate(text) : number * (number < EPOCH_MILLISECONDS ? 1000 : 1);
  return until === undefined ? undefined : Math.max(0, until - now);
}

/** The IETF drafts have had three forms: separate headers, `remaining=0, reset=9`, and a list of `"name";r=0;t=9`. */
function quotasOf(headers: ResponseHeaders): Quota[] {
  const field = headers.ratelimit?.replace(/"(?:[^"\\]|\\.)*"?/gs, '') ?? '';
  return [
    ...QUOTA_PREFIXES.map((prefix) => ({
      remaining: headers[`${prefix}remaining`],
      reset: headers[`${prefix}reset-after`] ?? headers[`${prefix}reset`],
    })),
    { remaining: numberIn(field, 'remaining'), reset: numberIn(field, 'reset') },
    ...field.split(',').map((policy) => ({ remaining: numberIn(policy, 'r'), reset: numberIn(policy, 't') })),
  ];
}

function numberIn(text: string, name: string): string | undefined {
  return new RegExp(`(?:^|[\\s,;])${name}=([\\d.]+)`, 'i').exec(text)?.[1];
}
