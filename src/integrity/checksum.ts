import { invalidInput } from '../api/errors.js';
import { excerpt } from '../text/printable.js';
import type { CrcName } from './crc.js';

type PublishedAlgorithm = 'md5' | 'sha1' | 'sha256' | 'sha384' | 'sha512' | 'blake2b512';

/** Besides those that people publish, the sources' own. Git's SHA-1 begins with the size, so that is part of its name. */
export type Algorithm = PublishedAlgorithm | CrcName | `git-blob-${number}`;

export interface Checksum {
  algorithm: Algorithm;
  /** In lower case. */
  hex: string;
  /** What the user is told verified the file: `checksum` for a typed one, else a file's or a header's name. */
  source: string;
}

// A digest without a label is of the first algorithm that has its length.
const DIGEST_BYTES: Record<PublishedAlgorithm, number> = {
  md5: 16,
  sha1: 20,
  sha256: 32,
  sha384: 48,
  sha512: 64,
  blake2b512: 64,
};
const ALGORITHMS = Object.keys(DIGEST_BYTES) as PublishedAlgorithm[];
/** These are known only as `formatChecksum` writes them: any short number would pass for a CRC. */
const OF_A_SOURCE = /^(?:crc32c?:[\da-f]{8}|crc64nvme:[\da-f]{16}|git-blob-\d{1,16}:[\da-f]{40})$/;
const LONGEST_SPELLING = 4096;

// The first that fits decides. Each is too unlike a path to be one: `sha256-sums.txt` fits none.
const SPELLINGS = [
  /^(?<digest>(?:0x)?[\da-f]{16,}|[\da-f]{2,8}(?:[ :]+[\da-f]{2,8}){3,}|[\w+/]{22,}={1,2})$/i,
  // A whole line from sha256sum, or from its BSD cousins.
  /^(?<digest>[\da-f]{32,})\s+\S.*$/i,
  /^(?<label>[\w/-]+) ?\(.*\) ?= ?(?<digest>[\da-f]+)$/i,
  /^(?<label>(?:md|sha|blake2b)[\d _/-]*(?:sum)?)[:=](?<digest>.*)$/i,
  /^(?<label>[a-z][\w-]+) ?[:=] ?(?<digest>[\da-f]{8,}|[\w+/]{22,}={1,2})$/i,
  /^(?<label>(?:md|sha|blake)[\w-]{0,12}?\d[a-z]{0,12})(?:\s+(?:-\s*)?|-\s*)(?<digest>[\da-f]{16,}|[\w+/-]{20,}={1,2}|[a-z\d+/]{43,})$/i,
];

/**
 * Reads a hash in any usual spelling. Returns nothing for text that does not look like one, such as a path or a URL,
 * and throws for text that is meant as one but cannot be.
 */
export function parseChecksum(text: string, source = 'checksum'): Checksum | undefined {
  if (text.length > LONGEST_SPELLING) return undefined;
  if (OF_A_SOURCE.test(text)) {
    const [algorithm, hex] = text.split(':') as [Algorithm, string];
    return { algorithm, hex, source };
  }
  const bare = text.replace(/^[\s"'“”‘’]+|(?<![\s"'“”‘’])[\s"'“”‘’]+$/g, '');
  // Subresource Integrity may offer several hashes.
  const offers = /^(?:sha\d+-\S{40,}\s+)+sha\d+-\S{40,}$/.test(bare) ? bare.split(/\s+/) : [bare];
  return strongest(offers.map((offer) => parseSpelling(offer, source)));
}

export function formatChecksum({ algorithm, hex }: Pick<Checksum, 'algorithm' | 'hex'>): string {
  return `${algorithm}:${hex}`;
}

/** Reads a digest in hex or base64. Without a `label`, its length tells the algorithm. Never throws. */
export function checksumOf(label: string | undefined, digest: string, source: string): Checksum | undefined {
  const allowed = label === undefined ? ALGORITHMS : [algorithmNamed(label)];
  const hex = hexOf(digest);
  const algorithm = allowed.find((candidate) => candidate && DIGEST_BYTES[candidate] * 2 === hex?.length);
  return algorithm && hex ? { algorithm, hex, source } : undefined;
}

/** Knows `SHA-256`, `sha256sum`, OpenSSL's `SHA2-256`, RFC 3230's `SHA` for SHA-1, and `b2sum`. */
export function algorithmNamed(label: string): PublishedAlgorithm | undefined {
  const name = label.toLowerCase().replace(/(?<=^sha)2[-_](?=\d{3})|[\s_-]|sum$/g, '');
  if (/^(?:b2|blake2b?)$/.test(name)) return 'blake2b512';
  return name === 'sha' ? 'sha1' : ALGORITHMS.find((algorithm) => algorithm === name);
}

/** Of equally strong ones, the first. BLAKE2b yields to SHA-512, which journals may have recorded from the same list. */
export function strongest<T extends Pick<Checksum, 'algorithm'>>(checksums: readonly (T | undefined)[]): T | undefined {
  const strength = (checksum: T | undefined): number =>
    checksum
      ? (DIGEST_BYTES[checksum.algorithm as PublishedAlgorithm] ?? 1) - Number(checksum.algorithm === 'blake2b512')
      : 0;
  return checksums.reduce((best, next) => (strength(next) > strength(best) ? next : best), undefined);
}

function parseSpelling(text: string, source: string): Checksum | undefined {
  for (const spelling of SPELLINGS) {
    const { label, digest } = spelling.exec(text)?.groups ?? {};
    if (digest === undefined) continue;
    const checksum = checksumOf(label, digest, source);
    if (checksum) return checksum;
    throw invalidInput(faultOf(label, digest.trim()));
  }
  return undefined;
}

function hexOf(digest: string): string | undefined {
  const compact = digest.replace(/[\s:]/g, '');
  if (/^(?:0x)?[\da-f]+$/i.test(compact)) return compact.toLowerCase().replace('0x', '');
  return /^[\w+/-]+={0,2}$/.test(compact) ? Buffer.from(compact, 'base64').toString('hex') : undefined;
}

function faultOf(label: string | undefined, digest: string): string {
  const algorithm = label && algorithmNamed(label);
  if (label && !algorithm) return `"${excerpt(label)}" is not one of the checksum algorithms ${ALGORITHMS.join(', ')}.`;
  const expected = algorithm
    ? `A ${algorithm} checksum has ${DIGEST_BYTES[algorithm] * 2} hex digits`
    : 'A checksum has 32, 40, 64, 96 or 128 hex digits';
  const found = /^[\da-f]*$/i.test(digest) ? `has ${digest.length}` : 'is neither that nor the same in base64';
  return `${expected}, and "${excerpt(digest, 140)}" ${found}.`;
}
