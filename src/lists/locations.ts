import { invalidInput } from '../api/errors.js';
import type { Sources } from '../api/source.js';
import { Address, isAddress } from '../url/address.js';
import { httpsForFtp } from './ftp.js';
import { isFetchable, isHttp, quoted, startsWithUrl, unwrapped } from './url.js';

// The last label tells a host from a folder such as `images.old/`: a country's, or one of the usual generic ones.
const TOP_LEVEL =
  '[a-z]{2}|com|org|net|edu|gov|mil|int|info|biz|app|dev|cloud|science|xyz|eus|cern|example|test|local|internal';
const HOST = String.raw`(?:(?:[a-z\d][a-z\d-]{0,62}\.){1,8}(?:${TOP_LEVEL})|localhost|(?:\d{1,3}\.){3}\d{1,3})(?::\d{2,5})?`;
const HOST_AND_PATH = new RegExp(String.raw`^(?://)?(?:[^\s/@,;|]{1,200}@)?((${HOST})/\S.*)$`, 'is');
const SOMEWHERE = new RegExp(String.raw`://|(?:^|[\s,;|"'@])${HOST}/\S`, 'i');
const NEXT_LOCATION = new RegExp(String.raw`(?<![\s,;|])[\s,;|]+(?=[a-z][a-z\d]{1,9}://|${HOST}/)`, 'gi');

/** Reads the `base` option. It names a folder, with or without a last slash. */
export function baseOf(text: string | undefined, sources?: Sources): URL | undefined {
  if (text === undefined) return undefined;
  if (isAddress(text, sources)) return new Address(text.replace(/\/?$/, '/'));
  const base = URL.parse(httpsForFtp(text) ?? text);
  if (!base || !isHttp(base.href))
    throw invalidInput(`--base expects a URL, not ${quoted(String(text))}.`, 'A URL starts with https:// or http://.');
  if (!base.pathname.endsWith('/')) base.pathname += '/';
  return base;
}

/** Whether the text is a URL of any scheme, or a host and a path. */
export function isLocation(text: string, base?: URL): boolean {
  return startsWithUrl(text) || httpsForHostAndPath(unwrapped(text), base) !== undefined;
}

/** Whether a line may have a location somewhere in it. */
export function hasLocation(text: string): boolean {
  return SOMEWHERE.test(text);
}

/** Among addresses of one file, a lower rank is likelier to work without an account or a guess. */
export function rankOf(location: string, sources: Sources | undefined): number {
  if (isHttp(location)) return 0;
  if (httpsForFtp(unwrapped(location)) || !startsWithUrl(location)) return 1;
  return isFetchable(location, sources) ? 2 : 3;
}

/** False where no request can be made: `rsync://…`, a template such as `/{id}`, or an identifier as `s3://store:17`. */
export function isUsable(location: string, sources: Sources | undefined): boolean {
  return rankOf(location, sources) < 3 && !/\{[?/+]?[a-z_,]+\}|^(?:s3|gs):\/\/[^/]*:/i.test(location);
}

/** Beside a base, `a.io/b` is a relative path, unless it names the base's own host. */
export function httpsForHostAndPath(text: string, base: URL | undefined): string | undefined {
  const [, rest, host] = HOST_AND_PATH.exec(text) ?? [];
  const isRelative = base && !text.startsWith('//') && host?.toLowerCase() !== base.host;
  return rest && !isRelative ? `https://${rest}` : undefined;
}

/** The URL of a relative path. The base's query, which may be its signature, goes to a path that has none. */
export function below(base: URL, path: string): string {
  if (base instanceof Address) return base.text + path.replace(/^\.?\//, '');
  const escaped = path.replaceAll('\\', '/').replace(/#|%(?![\da-f]{2})/gi, encodeURIComponent);
  // With a dot before it, neither a colon nor a second slash can lead to another host.
  const url = URL.parse(escaped.startsWith('/') ? `/.${escaped}` : `./${escaped}`, base.href);
  if (url && !url.search) url.search = base.search;
  return url?.href ?? path;
}

/** Splits a cell that holds several locations. A query may hold URLs of its own, between commas. */
export function locationsIn(cell: string): string[] {
  if (!/[\s,;|]/.test(cell)) return [cell];
  const locations: string[] = [];
  let start = 0;
  let queryAt = -1;
  for (const { 0: gap, index } of cell.matchAll(NEXT_LOCATION)) {
    if (queryAt < start) queryAt = `${cell}?`.indexOf('?', start);
    const hasScheme = startsWithUrl(cell.slice(index + gap.length, index + gap.length + 16));
    if (gap === ',' && queryAt < index) continue;
    if (!hasScheme && startsWithUrl(cell.slice(start, start + 16))) continue;
    locations.push(cell.slice(start, index));
    start = index + gap.length;
  }
  return [...locations, cell.slice(start)];
}
