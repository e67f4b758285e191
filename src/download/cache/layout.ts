import { hash } from 'node:crypto';
import { join, resolve } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import type { Checksum } from '../../integrity/checksum.js';
import { expandHome, variable } from '../../sources/environment.js';

// The format is laid out in docs/sync.md. A later one gets another folder, so that releases can share a cache.
export const CACHE_VERSION = 'v1';
/** What the cache has made, below its version's folder. */
export const OWN_PATH = /^[a-z\d-]+\/[\da-f]{2}\/[\da-f]{32,128}(?:\.partial)?$/;
export const NOTES = 'notes';

export function cacheFolder(option: string | false | undefined): string | undefined {
  const given = option ?? variable(process.env, 'RANGEFETCH_CACHE');
  if (given === undefined || given === false) return undefined;
  if (typeof given !== 'string' || given === '' || given.includes('\0'))
    throw invalidInput('cache expects the path of a folder, or false.');
  return resolve(expandHome(given));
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
