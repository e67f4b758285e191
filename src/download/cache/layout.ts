import { hash } from 'node:crypto';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import type { Checksum } from '../../integrity/checksum.js';

// The format is laid out in docs/formats.md. A later one gets another folder, so that releases can share a cache.
export const CACHE_VERSION = 'v1';
/** What the cache has made, below its version's folder. */
export const OWN_PATH = /^[a-z\d-]+\/[\da-f]{2}\/[\da-f]{32,128}(?:\.partial)?$/;
export const NOTES = 'notes';

export function cacheFolder(option: string | undefined): string | undefined {
  const given = option ?? process.env.RANGEFETCH_CACHE;
  if (given === undefined || given === '') return undefined;
  if (typeof given !== 'string' || given.includes('\0')) throw invalidInput('cache expects the path of a folder.');
  // No shell has seen a variable that a CI's settings give.
  return resolve(given.replace(/^~(?=$|[/\\])/, () => homedir()));
}

/** Undefined for a CRC, which many files share. */
export function blobPath(dir: string, { algorithm, hex }: Pick<Checksum, 'algorithm' | 'hex'>): string | undefined {
  return algorithm.startsWith('crc') ? undefined : pathIn(dir, algorithm.replace(/^git-blob-\d+$/, 'git-blob'), hex);
}

export function notePath(dir: string, subject: string): string {
  return pathIn(dir, NOTES, hash('sha256', subject));
}

function pathIn(dir: string, kind: string, hex: string): string {
  return join(dir, CACHE_VERSION, kind, hex.slice(0, 2), hex);
}
