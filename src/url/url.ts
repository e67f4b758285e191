import { invalidInput } from '../api/errors.js';
import type { Sources } from '../api/source.js';
import { excerpt, printable } from '../text/printable.js';
import { tryParse } from '../text/try-parse.js';
import { Address, isAddress } from './address.js';
import { guessUrl } from './guess.js';

const SCHEME = /^[a-z][a-z\d+.-]*:\/\//i;
const MASK = '***';

// `URL` turns an apostrophe in a query into %27 and drops `/./` from a path. Either can break a signature.
const writtenPaths = new WeakMap<URL, string>();

/** Reads a user's http or https URL, or an address. */
export function parseUrl(text: string, sources?: Sources): URL {
  if (isAddress(text, sources)) return new Address(text);
  const trimmed = String(text).trim();
  const url = /\p{Cc}/u.test(trimmed) ? undefined : resolveUrl(trimmed);
  if (url && isHttp(url)) return url;
  const shown = excerpt(redactUrl(trimmed), 200);
  throw invalidInput(`"${shown}" is not an http or https URL.`, hintFor(trimmed));
}

/** Parses a URL or an address that is known to be good, as an entry's is. */
export function toUrl(text: string): URL {
  return /^https?:/i.test(text) ? new URL(text) : new Address(text);
}

/** A URL that is safe to show: without credentials, fragment or query values. */
export function redactUrl(url: URL | string): string {
  if (url instanceof Address) return printable(url.text);
  if (typeof url === 'string' && isAddress(url) && tryParse(() => new Address(url))) return printable(url);
  const parsed = typeof url === 'string' ? URL.parse(url) : url;
  const text = parsed?.host
    ? `${parsed.protocol}//${parsed.host}${parsed.pathname}${parsed.search}`
    : withoutUserinfo(String(url)).replace(/#.*/s, '');
  return printable(text.replace(/(?<=\?).+/s, maskQuery));
}

export function resolveUrl(reference: string, base?: URL): URL | undefined {
  const url = URL.parse(reference, base?.href) ?? undefined;
  const query = /^[^?#]*(\?[^#]*)/.exec(reference)?.[1] ?? '';
  if (url && query.includes("'"))
    writtenPaths.set(url, url.pathname + escapeBytes(Buffer.from(query).toString('latin1')));
  return url;
}

/** A URL whose path and query go on the request line exactly as they are given, if they are escaped already. */
export function exactUrl(text: string): URL | undefined {
  const url = resolveUrl(text);
  const path = /^https?:\/\/[^/\\?#]+(\/[!"$-~]*)$/i.exec(text)?.[1];
  if (url && path) writtenPaths.set(url, path);
  return url;
}

/** The path and query, as they go on the request line. */
export function requestPath(url: URL): string {
  return writtenPaths.get(url) ?? url.pathname + url.search;
}

export function isHttp(url: URL): boolean {
  return url.protocol === 'http:' || url.protocol === 'https:';
}

/** The host name, or an IPv6 address without its brackets. */
export function hostOf({ hostname }: URL): string {
  return hostname.startsWith('[') ? hostname.slice(1, -1) : hostname;
}

export function portOf(url: URL): number {
  return Number(url.port || (url.protocol === 'https:' ? 443 : 80));
}

/** Escapes the bytes that cannot stand in a URL, given as latin1. Escapes that are there already stay as they are. */
export function escapeBytes(bytes: string): string {
  return bytes.replace(/[^!-~]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`);
}

// In text that does not parse, a password may hold any character, so all up to the last @ goes. If a ? goes with it,
// the rest may be the end of a query.
function withoutUserinfo(text: string): string {
  const [, scheme = '', userinfo = '', rest = ''] = /^(\s*[a-z][a-z\d+.-]*:\/\/)?(.*@)?(.*)$/is.exec(text) ?? [];
  return scheme + (userinfo.includes('?') ? MASK : rest);
}

function maskQuery(query: string): string {
  return query.split('&').map(maskParameter).join('&');
}

// A parameter without a value may be a token itself, also one that ends in base64 padding.
function maskParameter(parameter: string): string {
  const name = /^([^=]*=)[^=]/.exec(parameter)?.[1] ?? '';
  return parameter && name + MASK;
}

function hintFor(text: string): string | undefined {
  if (/^(s?ftp|ftps):/i.test(text)) return 'FTP is not supported. Many FTP sites serve the same path over https://.';
  if (/\p{Cc}/u.test(text)) return 'It holds a line break, a tab or another control character.';
  const guess = guessUrl(text);
  if (guess) return `Did you mean ${excerpt(guess, 200)}?`;
  if (!SCHEME.test(text)) return 'A URL starts with https:// or http://.';
  if (!/^https?:/i.test(text)) return 'Addresses may also start with hf://, s3://, gs://, oci://, ollama:// or doi:.';
  if (text.includes('@')) return 'In a name or password, write / as %2F, ? as %3F and # as %23.';
  return undefined;
}
