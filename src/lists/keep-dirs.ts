import { unescape as decodeEscapes } from 'node:querystring';
import type { Entry } from '../api/results.js';
import { Address } from '../url/address.js';
import { toUrl } from '../url/url.js';

/**
 * Puts an entry in the folders of its URL's path: those below `base`, or all if it is not below that. An output that
 * has a folder stays as it is, so a list of failures can be read with the same flags as the first list.
 */
export function keepingDirs(entry: Entry, base: URL | undefined): Entry {
  const { output = '' } = entry;
  if (entry.error || output.includes('/')) return entry;
  const url = toUrl(entry.url);
  const folders = foldersOf(url);
  const above = url.host === base?.host ? foldersOf(base) : [];
  const kept = above.every((folder, at) => folder === folders[at]) ? folders.slice(above.length) : folders;
  return kept.length > 0 ? { ...entry, output: `${kept.join('/')}/${output}` } : entry;
}

// An escaped slash must not become a real one, and Windows refuses the other signs.
function foldersOf(url: URL): string[] {
  const parts =
    url instanceof Address ? url.path.split('/') : url.pathname.split('/').map((part) => decodeEscapes(part));
  return parts
    .slice(0, -1)
    .filter(Boolean)
    .map((folder) => folder.replace(/[\p{Cc}/\\:*?"<>|]|^\s|[\s.]$/gu, '_'));
}
