import type { ResponseHeaders } from './response.js';

/** The milliseconds that a response asks us to wait, if it does. */
export function retryAfter(headers: ResponseHeaders): number | undefined {
  const value = headers['retry-after']?.trim();
  if (!value) return undefined;
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value) * 1000;
  const until = parseHttpDate(value);
  // Counted from the server's own clock, which may differ from ours.
  return until === undefined ? undefined : Math.max(0, until - (parseHttpDate(headers.date) ?? Date.now()));
}

/** Milliseconds since the epoch. The obsolete forms of RFC 9110 count too, and are in GMT though one does not say so. */
export function parseHttpDate(text: string | undefined): number | undefined {
  if (!text || !/\d:\d\d/.test(text)) return undefined;
  const time = Date.parse(/(GMT|UTC?|Z|[+-]\d\d:?\d\d)\s*$/i.test(text) ? text : `${text} GMT`);
  return Number.isNaN(time) ? undefined : time;
}
