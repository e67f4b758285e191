import type { Version } from '../http/judge.js';
import { fileTime } from '../http/last-modified.js';
import { type Algorithm, type Checksum, formatChecksum } from '../integrity/checksum.js';
import { excerpt } from '../text/printable.js';
import type { Wanted } from './content/content-check.js';
import type { Reporter } from './reporter.js';
import type { Opening } from './requests/opener.js';

const PACKED_NAME = /\.(gz|gzip|tgz|svgz|br|zst|z)$/i;

/** What is known about a file that is whole and has the hash that was expected of it, if any was. */
export interface Proof {
  version: Version;
  /** The server's time for the file, if it has a sensible one. */
  modified: number | undefined;
  checksum: string | undefined;
  verifiedBy: string | undefined;
}

/** The bytes that have come, and their hash if one was taken. */
export interface Received {
  size: number;
  algorithm: Algorithm | undefined;
  hex: string | undefined;
}

/** The user's checksum, or else the server's. */
export function expectedOf(wanted: Wanted, opening: Opening): Checksum | undefined {
  return wanted.checksum ?? opening.digest;
}

/** Undefined if the hash is wrong. */
export function prove(
  { size, algorithm, hex }: Received,
  wanted: Wanted,
  opening: Opening,
  report: Pick<Reporter, 'notice'>,
): Proof | undefined {
  const expected = expectedOf(wanted, opening);
  if (expected && expected.hex !== hex) return undefined;
  const warning = expected ? undefined : packedWarning(wanted, opening.version);
  if (warning) report.notice('warning', warning);
  return {
    version: opening.version.size === size ? opening.version : { ...opening.version, size },
    modified: fileTime(opening.response.headers['last-modified']),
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
