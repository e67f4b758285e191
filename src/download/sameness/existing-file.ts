import type { Version } from '../../http/judge.js';
import { type Algorithm, type Checksum, formatChecksum } from '../../integrity/checksum.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { compareVersions, type Evidence } from './compare.js';

/** A file that is already there is the one wanted. */
export interface Match {
  verdict: 'same';
  checksum?: string;
  verifiedBy?: string;
}

export type Comparison =
  | Match
  | { verdict: 'changed'; why: string }
  | { verdict: 'compare-bytes' }
  /** Another program began this very file, of which so many bytes from the start can be taken over. */
  | { verdict: 'unfinished'; usableBytes: number };

export interface ExistingFile extends Pick<FileInfo, 'kind' | 'size' | 'modified'> {
  /** The ETag under which it was fetched, if that was recorded. */
  etag?: string;
  hash(algorithm: Algorithm): Promise<string>;
  read(position: number, length: number): Promise<Buffer>;
}

/** Judges by the expected checksum or, lacking one, by the size and the server's validators. */
export async function compareExisting(
  existing: ExistingFile,
  wanted: Pick<Version, 'size' | 'etag' | 'modified'>,
  expected: Checksum | undefined,
): Promise<Comparison> {
  if (existing.kind !== 'file') return { verdict: 'changed', why: 'it is a link to nothing' };
  const { size, etag, modified } = existing;
  const offered: Evidence = { size: wanted.size, etag: wanted.etag, modified: wanted.modified };
  // Copying a folder changes the times and not the bytes.
  const held: Evidence = etag && wanted.etag ? { size, etag } : { size, modified };
  let { verdict, by } = compareVersions(held, offered);
  if (expected && by !== 'size') {
    const checksum = formatChecksum({ ...expected, hex: await existing.hash(expected.algorithm) });
    ({ verdict, by } = compareVersions({ size, checksum }, { size, checksum: formatChecksum(expected) }));
    if (verdict === 'same') return { verdict, checksum, verifiedBy: expected.source };
  }
  if (verdict === 'same' || verdict === 'compare-bytes') return { verdict };
  if (by === 'size') return { verdict: 'changed', why: `it has ${size} bytes, not ${wanted.size}` };
  if (by === 'checksum') return { verdict: 'changed', why: 'it has another hash' };
  return {
    verdict: 'changed',
    why: by === 'etag' ? 'its ETag has changed' : "its modification time is not the server's",
  };
}
