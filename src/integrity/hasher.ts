import { createHash, type Hash, hash } from 'node:crypto';
import type { Algorithm } from './checksum.js';
import { Crc, type CrcName } from './crc.js';

const GIT_BLOB = 'git-blob-';

export interface Hasher {
  update(bytes: Buffer): void;
  /** The digest of the bytes so far. More may follow. */
  hex(): string;
}

export function createHasher(algorithm: Algorithm): Hasher {
  if (algorithm.startsWith('crc')) return new Crc(algorithm as CrcName);
  const state = startHash(algorithm);
  return { update: (bytes) => state.update(bytes), hex: () => state.copy().digest('hex') };
}

/** The digest in hex of bytes that are all in memory. */
export function hashBytes(algorithm: Algorithm, bytes: Buffer): string {
  if (isPlainHash(algorithm)) return hash(algorithm, bytes);
  const hasher = createHasher(algorithm);
  hasher.update(bytes);
  return hasher.hex();
}

/** Whether Node has it under this name. */
export function isPlainHash(algorithm: Algorithm): boolean {
  return !algorithm.startsWith('crc') && !algorithm.startsWith(GIT_BLOB);
}

function startHash(algorithm: Algorithm): Hash {
  return algorithm.startsWith(GIT_BLOB)
    ? createHash('sha1').update(`blob ${algorithm.slice(GIT_BLOB.length)}\0`)
    : createHash(algorithm);
}
