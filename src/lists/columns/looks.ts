import { unescape as decodeEscapes } from 'node:querystring';
import { algorithmNamed, type Checksum, checksumOf, parseChecksum } from '../../integrity/checksum.js';
import { tryParse } from '../../text/try-parse.js';
import { unwrapped } from '../url.js';

const BLANK = /^\s*(?:[-–—?]+|#?n\/?a|nan|null|none|unknown|\\N)\s*$/i;
// A size is whole, so `1,234` and `1.234` can only be groups of digits.
const GROUPED_DIGITS = /^\d{1,3}(?:([\s,.'’_])\d{3})(?:\1\d{3})*(?=(?:[.,]0{1,2})?$)|^\d+(?=(?:[.,]0{1,2})?$)/;
const ROUNDED_SIZE = /^\d[\d.,]*\s*(?:[kmgt]i?b?|e\+?\d+)$/i;
const EXTENSION = /[^/\\.]\.([a-z][a-z\d]{0,11}|7z|3g[p2]|2bit|3ds)$/i;
const PAGE_EXTENSION = /^(?:s?html?|php|aspx?|ashx|jsp|cgi|do|git)$/;
// A media type, an address of some kind, or a sentence that ends in a file's name.
const NOT_A_PATH = /^(?:application|text|image|audio|video)\/(?:vnd|x)[.-]|^[^\s/]+@[a-z-]+\.[a-z.]+$|:\/|[<>|?*"\t]/i;
const LABELLED_HASH = /^(?:md5|sha|blake2b)[\w-]{0,8}[:=-] ?[\w+/-]{20,}={0,2}(?: sha\d+-\S+)*$/i;
const BASE64_HASH = /^(?=.*[a-z])(?=.*[A-Z])(?:[\w+/-]{22,86}={1,2}|[A-Za-z\d+/]{64})$/;

/** Whether the text is one of the ways to write that there is no value. */
export function isBlank(text: string): boolean {
  return text.length < 20 && BLANK.test(text);
}

/** The digits of an exact size, which may be grouped or followed by "bytes". */
export function digitsOf(text: string): string | undefined {
  return GROUPED_DIGITS.exec(text.trim().replace(/(?<=\d) ?(?:b|bytes?)$/i, ''))?.[0].replace(/\D/g, '');
}

/** Whether the text is a date, a time of day or both, as listings print them. */
export function isMoment(text: string): boolean {
  return /^(?:\d{4}-\d\d-\d\d(?:[T ]\d\d:[\d:.+Z-]+)?|\d\d:\d\d[\d:.]*)$/.test(text);
}

export function isRoundedSize(text: string): boolean {
  return ROUNDED_SIZE.test(text.trim());
}

/** The hash that the text can only be. This is stricter than what is taken under a title that promises one. */
export function hashIn(text: string): Checksum | undefined {
  if (text.length < 22 || text.length > 400) return undefined;
  if (!LABELLED_HASH.test(text))
    return /^[\da-f]+$/i.test(text) || BASE64_HASH.test(text)
      ? checksumOf(undefined, bareHash(text), 'checksum')
      : undefined;
  return tryParse(() => parseChecksum(text));
}

/** Takes the code and length off a multihash of MD5, SHA-1, SHA-256 or SHA-512. No bare hash is as long as those. */
export function bareHash(text: string): string {
  return text.replace(/^(?:d50110(?=.{32}$)|1114(?=.{40}$)|1220(?=.{64}$)|1340(?=.{128}$))(?=[\da-f]+$)/i, '');
}

export function isAlgorithm(text: string): boolean {
  return text.length < 16 && algorithmNamed(text) !== undefined;
}

/** In lower case, or `''`. */
export function extensionOf(path: string): string {
  return EXTENSION.exec(path.slice(-20))?.[1]?.toLowerCase() ?? '';
}

/** Whether the text is a file's name, with or without folders. */
export function isPath(text: string): boolean {
  return text.length < 1024 && extensionOf(text) !== '' && !NOT_A_PATH.test(text);
}

export function lastPartOf(path: string): string {
  return path.slice(Math.max(path.lastIndexOf('/'), path.lastIndexOf('\\')) + 1);
}

/** The last part of a location's path, decoded. */
export function nameIn(location: string): string {
  const path = unwrapped(location).replace(/^[a-z\d]+:\/\/[^/?#]*|[?#].*/gis, '');
  return decodeEscapes(lastPartOf(path));
}

/** Whether the location ends in the name of a file, rather than of a page or a script. */
export function namesFile(location: string): boolean {
  const extension = extensionOf(nameIn(location));
  return extension !== '' && !PAGE_EXTENSION.test(extension) && !/^\S{0,16}doi\.org\//.test(location);
}

/** The same for all addresses of one file: its name, or else all that follows the host. */
export function fileKeyOf(location: string): string {
  return namesFile(location) ? nameIn(location) : unwrapped(location).replace(/^(?:[a-z\d]+:\/\/)?[^/]*/i, '');
}

/** Splits a cell of hashes, sizes or names that are in step with several locations. */
export function partsOf(cell: string): string[] {
  const gap = /[;|]/.test(cell) ? /[;|]/ : cell.includes(',') ? ',' : /\s+/;
  return cell.split(gap).map((part) => part.trim());
}
