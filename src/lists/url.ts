import { invalidInput } from '../api/errors.js';
import type { Sources } from '../api/source.js';
import { excerpt } from '../text/printable.js';
import { Address, isAddress } from '../url/address.js';

// Blanks, quotes, brackets and invisible marks that come along when a URL is pasted.
const WRAPPING = /[\s"'`“”„‘’<>\u200b\u200e\u200f]/;
const MARKDOWN_LINK = /^\[[^\]]*\]\(([a-z]+:\/\/\S+)\)$/;
const SCHEME = /^[a-z][a-z\d+.-]*:\/\//i;
/** These are no part of a name or a query, however the line ends. */
const LOGIN = /\s(?:-[uH] |--[a-z][a-z\d-]{1,40}[ =]|(?:authorization|cookie): )/i;
const PLAIN_PATH = /^[\p{L}\p{M}\d_./\\~%+()[\]{}$*-]*/u;
const FILE_END = /\.(?:[a-z][a-z\d]{1,3}|7z)$/i;
const HASH_OR_AMOUNT = /^(?:(?:md5|sha|blake|crc)[\w-]{0,8}[:=]\w*|-?[\d.,]{1,20} ?(?:[kmgt]i?b?|b|bytes)?)$/i;

export const STRAY_HINT = 'Leave only the URL on the line, and give a login with -u or a header with -H.';

/**
 * Returns an HTTP URL with its spaces escaped and all else as written, so that signatures hold, or an address. Throws
 * for others.
 */
export function checkUrl(text: string, sources?: Sources): string {
  // A key may end in any character.
  if (isAddress(text, sources)) return new Address(text).text;
  const url = unwrapped(text);
  if (!url) throw invalidInput('The entry has no URL.');
  if (isAddress(url, sources)) return new Address(url).text;
  if (!isHttp(url))
    throw invalidInput(`${quotedGist(url, 'The entry')} is not a URL that starts with http:// or https://.`);
  // Once optimised, Node 20's `URL.canParse` rejects some hosts with accents.
  if (/\p{Cc}/u.test(url) || !URL.parse(url)) throw invalidInput(`${quotedGist(url, 'The entry')} is not a valid URL.`);
  if (hasStrayWords(url)) throw invalidInput('The URL is followed by an option or a header.', STRAY_HINT);
  return url.replaceAll(' ', '%20');
}

/** Whether the text starts like a URL of any scheme. */
export function startsWithUrl(text: string): boolean {
  return SCHEME.test(unwrapped(text));
}

export function isHttp(text: string): boolean {
  return /^https?:\/\//i.test(unwrapped(text));
}

/** Whether the text starts like something that can be downloaded: an HTTP URL, or an address such as `s3://`. */
export function isFetchable(text: string, sources: Sources | undefined): boolean {
  // A table may cite a DOI beside its links, and a DOI is never one file.
  const bare = unwrapped(text);
  return isHttp(text) || (isAddress(bare, sources) && (!/^doi:/i.test(bare) || Object.hasOwn(sources ?? {}, 'doi')));
}

/** Whether the text has options, or a URL after its first word, as a command has. */
export function isCommand(text: string): boolean {
  return /(?:^|\s)(?:-[a-z]|--[a-z][a-z-]{1,40})[\s=]|\s["']?[a-z]{2,9}:\/\//i.test(text);
}

/** Whether words that are no part of a name follow in a URL or a path, as those of a command, a header or a setting do. */
export function hasStrayWords(text: string): boolean {
  const [path = ''] = text.split('?', 1);
  const space = path.search(/\s/);
  const rest = space < 0 ? '' : path.slice(Math.max(0, space - 1));
  return LOGIN.test(text) || (/[:="]|\s-+[a-z]/i.test(rest) && !/\.\w{1,12}$|\/$/.test(rest));
}

/** The gist of the first URL in text that could not be read, or `''`. */
export function urlIn(text: string): string {
  return gistOf(/(?:https?|hf|s3|gs|oci|ollama):\/\/(?:[^\s"'/@]*@)?[^\s"',;]+/i.exec(text)?.[0] ?? '');
}

/**
 * What may be shown and kept of text that could not be read. Any piece of it may be a password, so this is only a start
 * that is known to be something else: the place that a URL names, a file's path, a variable, a hash or an amount.
 */
export function gistOf(text: string): string {
  const whole = unwrapped(text);
  const [word = ''] = whole.split(/\s/, 1);
  const scheme = SCHEME.exec(word)?.[0] ?? '';
  // A password with a slash in it would pass for a port and a path.
  const url = scheme && !/^[^/:]*:[^/@]*\/[^@]*@/.test(word.slice(scheme.length)) ? URL.parse(word) : null;
  const plain = PLAIN_PATH.exec(scheme ? (url?.pathname ?? '') : word)?.[0] ?? '';
  const isPath = scheme !== '' || FILE_END.test(plain) || /^\$\{?[a-z_]/i.test(plain);
  const gist = HASH_OR_AMOUNT.test(whole) ? whole : isPath ? scheme + (url?.host ?? '') + plain : '';
  return gist === whole ? gist : `${gist}…`;
}

/** The gist of the text in quotes, or `otherwise` if it has none. */
export function quotedGist(text: string, otherwise: string): string {
  const gist = gistOf(text);
  return gist === '…' ? otherwise : `"${excerpt(gist)}"`;
}

/** Quotes text for a message. It may be a URL that does not parse, so all that could be userinfo or a query is cut. */
export function quoted(text: string): string {
  const scheme = SCHEME.exec(text)?.[0] ?? '';
  const queryAt = text.search(/(?!^#)[?#]|$/);
  const hostAt = Math.max(scheme.length, text.lastIndexOf('@') + 1);
  return `"${excerpt(scheme + text.slice(hostAt, queryAt))}"`;
}

/** The text without what comes along when a URL is pasted. */
export function unwrapped(text: string): string {
  const target = text.startsWith('[') && MARKDOWN_LINK.exec(text)?.[1];
  if (target) return target;
  let start = 0;
  let end = text.length;
  while (WRAPPING.test(text.charAt(start))) start++;
  // An apostrophe is legal in a URL, as in OData's `name eq 'x'`, so it goes only as one of a pair.
  const isOpened = text.slice(0, start).includes("'");
  while (end > start && WRAPPING.test(text.charAt(end - 1)) && (isOpened || text[end - 1] !== "'")) end--;
  return text.slice(start, end);
}
