import { parseHttpDate } from './http-date.js';
import type { ResponseHeaders } from './response.js';

/** A script stamps its answer a moment before or after the server in front of it does. */
const SAME_MOMENT = 2000;
const DAY = 24 * 60 * 60 * 1000;

/** Whether `Last-Modified` may be merely the time of the response, which says nothing of the file (RFC 9110, 8.8.2.2). */
export function isTimeOfResponse({ 'last-modified': text, date }: ResponseHeaders): boolean {
  const age = (parseHttpDate(date) ?? Date.now()) - (parseHttpDate(text) ?? Number.NaN);
  return Math.abs(age) <= SAME_MOMENT;
}

/** The time to give a file, unless it is absurd: about the zero of some clock, or in the future. */
export function fileTime(text: string | undefined): number | undefined {
  const time = parseHttpDate(text);
  // `Date.parse` takes the year 1 for 2001.
  return time !== undefined && time > 2 * DAY && time < Date.now() + DAY && !/ 0\d{3} /.test(text ?? '')
    ? time
    : undefined;
}
