import { invalidInput, RangefetchError } from '../api/errors.js';
import type { Sources } from '../api/source.js';
import { nameInUrl, pathInUrl } from '../http/file-name.js';
import type { Resource } from '../http/resource.js';
import { type Checksum, parseChecksum } from '../integrity/checksum.js';
import {
  type ChecksumFile,
  MAX_CHECKSUM_FILE_BYTES,
  parseChecksumFile,
  readChecksumFile,
} from '../integrity/checksum-file.js';
import { excerpt, printable } from '../text/printable.js';
import { tryParse } from '../text/try-parse.js';
import { formatSize } from '../text/units.js';
import { isAddress } from '../url/address.js';
import { parseUrl } from '../url/url.js';
import { readWhole } from './requests/read-whole.js';
import type { Requester } from './requests/requester.js';

/** What the `checksum` option gives: a hash, or a file to be searched by name. */
export type Checksums = Checksum | ChecksumFile | undefined;

export function isChecksum(text: string): boolean {
  return tryParse(() => parseChecksum(text)) !== undefined;
}

export async function loadChecksums(
  option: string | undefined,
  resourceAt: (url: URL) => Resource,
  requester: Requester,
  sources: Sources | undefined,
): Promise<Checksums> {
  if (option === undefined) return undefined;
  const checksum = parseChecksum(option);
  if (checksum) return checksum;
  if (!/^https?:\/\//i.test(option) && !isAddress(option, sources)) return readChecksumFile(option);
  const resource = resourceAt(parseUrl(option, sources));
  const tooLarge = (): RangefetchError =>
    invalidInput(`${resource.label} is over ${formatSize(MAX_CHECKSUM_FILE_BYTES)}, too large for a checksum file.`);
  try {
    const { chunks } = await requester.retry([resource], () =>
      readWhole(resource, requester, MAX_CHECKSUM_FILE_BYTES, tooLarge),
    );
    return await parseChecksumFile(chunks, printable(nameInUrl(resource.url)) || resource.label);
  } catch (error) {
    if (!(error instanceof RangefetchError) || error.code === 'INVALID_INPUT') throw error;
    throw new RangefetchError(error.code, `Cannot fetch the checksum file ${resource.label}. ${error.message}`, {
      ...error,
      cause: error,
    });
  }
}

/** The checksum of a lone download. Its file describes the server's folder, so the path in the URL counts first. */
export function findChecksum(checksums: Checksums, url: URL, names: string[]): Checksum | undefined {
  return checksums && 'find' in checksums ? checksums.find([pathInUrl(url), ...names].filter(Boolean)) : checksums;
}

/** The same once all its names are known. Throws rather than leave a checksum file unused. */
export function requireChecksum(checksums: Checksums, url: URL, names: string[]): Checksum | undefined {
  if (!checksums || !('find' in checksums)) return checksums;
  const found = findChecksum(checksums, url, names) ?? checksums.sole;
  if (found) return found;
  throw invalidInput(
    noLineFor(names[0] || nameInUrl(url)),
    'Give the hash itself, or the checksum file of this release.',
  );
}

/** What to add to the news of a mismatch, if the hash may have been taken for another kind. */
export function doubtAbout(given: Checksum | undefined): string {
  if (given?.algorithm !== 'sha512' || /sha-?512/i.test(given.source)) return '';
  return ' It was taken for SHA-512: if it is from b2sum, give it as blake2b:HEX, or name its file B2SUMS.';
}

export function noLineFor(name: string): string {
  return `The checksum file has no line for ${excerpt(name)}.`;
}
