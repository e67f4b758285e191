import { invalidInput } from '../../api/errors.js';
import { BLANK } from '../../api/headers.js';
import type { HeaderValues } from '../../api/options.js';

const NAME = /^[\w!#$%&'*+.^`|~-]+$/;
const CONTROL = /[^\t -~\x80-\uffff]/;

/** These belong to the transfer. They are dropped rather than refused, since headers copied from a browser hold them. */
const RESERVED = new Set([
  'accept-encoding',
  'connection',
  'content-length',
  'expect',
  'if-range',
  'keep-alive',
  'range',
  'te',
  'transfer-encoding',
  'upgrade',
]);

/** No other header crosses to another origin: any name at all may carry a token. */
const HARMLESS = new Set(['accept', 'accept-language', 'cache-control', 'dnt', 'pragma', 'referer', 'user-agent']);

/** Checks headers, and returns them as they are sent: names in lower case, values as UTF-8 bytes. */
export function checkHeaders(headers: HeaderValues, unreserved?: string): HeaderValues {
  if (typeof headers !== 'object' || headers === null || Symbol.iterator in headers) {
    throw invalidInput('headers expects a plain object of names and values.');
  }
  const checked: HeaderValues = {};
  for (const [written, value] of Object.entries(headers)) {
    const name = written.trim().toLowerCase();
    // What stands in place of a name is often a whole header, secret included, so it is not quoted either.
    if (!NAME.test(name)) throw invalidInput('A header name is empty, or holds a space, a colon or a like character.');
    if (value === undefined || (RESERVED.has(name) && name !== unreserved)) continue;
    if (CONTROL.test(value))
      throw invalidInput(`The value of the ${name} header holds a line break or a control character.`);
    checked[name] = value === BLANK ? value : asHeaderBytes(String(value).trim());
  }
  return checked;
}

/** Of the headers that are dropped, only this one would have changed what is saved. */
export function hasRange(headers: HeaderValues): boolean {
  return Object.keys(headers).some((name) => name.trim().toLowerCase() === 'range' && headers[name]);
}

export function harmlessHeaders(headers: HeaderValues): HeaderValues {
  return Object.fromEntries(Object.entries(headers).filter(([name]) => HARMLESS.has(name)));
}

export function sensitiveValues(headers: HeaderValues): string[] {
  return Object.entries(headers).flatMap(([name, value]) => (value && !HARMLESS.has(name) ? value : []));
}

/** undici writes one byte per character. */
export function asHeaderBytes(text: string): string {
  return /[^ -~]/.test(text) ? Buffer.from(text).toString('latin1') : text;
}
