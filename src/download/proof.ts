import { basename } from 'node:path';
import { invalidInput } from '../api/errors.js';
import type { Version } from '../http/judge.js';
import { fileTime } from '../http/last-modified.js';
import { type Algorithm, type Checksum, formatChecksum } from '../integrity/checksum.js';
import { PLAIN_TYPE, type ServedVersion } from '../journal/record.js';
import { excerpt } from '../text/printable.js';
import { type Address, commitIn } from '../url/address.js';
import type { Wanted } from './content/content-check.js';
import type { Reporter } from './reporter.js';
import type { Opening } from './requests/opener.js';

const PACKED_NAME = /\.(gz|gzip|tgz|svgz|br|zst|z)$/i;

/** What is known about a file that is whole and has the hash that was expected of it, if any was. */
export interface Proof {
  size: number;
  /** The response that said what the file is. */
  opening: Opening;
  checksum: string | undefined;
  verifiedBy: string | undefined;
}

/** The user's checksum, or else the server's. */
export function expectedOf(wanted: Wanted, opening: Opening): Checksum | undefined {
  return wanted.checksum ?? opening.digest;
}

/** What the file is to be hashed with, if at all. It is asked before any byte is kept, and throws as `assertVerified` does. */
export function algorithmFor(wanted: Wanted, opening: Opening): Algorithm | undefined {
  const expected = expectedOf(wanted, opening);
  assertVerified(wanted, expected?.source, wanted.name);
  return expected?.algorithm ?? (wanted.hash ? 'sha256' : undefined);
}

/** Throws if a checksum is required, and there is none. */
export function assertVerified(terms: Pick<Wanted, 'requireChecksum'>, by: string | undefined, path: string): void {
  if (!terms.requireChecksum || by !== undefined) return;
  throw invalidInput(
    `No checksum would verify ${excerpt(basename(path))}, and one is required.`,
    'Give one with --checksum or in the list. A run with --write-lock makes a list that has them.',
  );
}

/** What to record of the version that has come for `url`. An absurd time is left out. */
export function servedVersion({ version, response }: Opening, url: URL): ServedVersion {
  const { etag, type = PLAIN_TYPE } = version;
  const { host } = response.url;
  const commit = url.protocol === 'hf:' ? commitOf(response, url as Address) : undefined;
  return { etag, type, modified: fileTime(version.modified), host: host === url.host ? undefined : host, commit };
}

/** The Hub names it in its own answer, which may be a redirect. */
function commitOf({ headers, redirects }: Opening['response'], { text }: Address): string | undefined {
  const named = [...redirects, headers].map((head) => String(head['x-repo-commit']));
  return commitIn(text) ? undefined : named.find((commit) => /^[\da-f]{40}$/.test(commit));
}

/** Undefined if the hash is wrong. */
export function prove(
  { size, hex }: { size: number; hex: string | undefined },
  wanted: Wanted,
  opening: Opening,
  report: Pick<Reporter, 'notice'>,
): Proof | undefined {
  const expected = expectedOf(wanted, opening);
  const algorithm = algorithmFor(wanted, opening);
  if (expected && expected.hex !== hex) return undefined;
  const warning = expected ? undefined : packedWarning(wanted, opening.version);
  if (warning) report.notice('warning', warning);
  return {
    size,
    opening,
    checksum: algorithm && hex && formatChecksum({ algorithm, hex }),
    verifiedBy: expected?.source,
  };
}

/** What to say if the server has packed a file whose name does not show that. */
export function packedWarning({ name }: Wanted, { encoding }: Version): string | undefined {
  if (encoding === undefined || PACKED_NAME.test(name)) return undefined;
  const tool = encoding.includes('gzip') ? ' Unpack it with gunzip.' : '';
  return `The server sent the file packed with ${excerpt(encoding, 20)}, and it is kept as it came.${tool}`;
}
