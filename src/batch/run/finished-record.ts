import type { Fetched } from '../../download/destination/destination.js';
import type { FileRecord } from '../journal/record.js';
import { pathWithin } from '../plan/placement.js';

export type SavedFile = Pick<Fetched, 'path' | 'size' | 'modified'> & Partial<Fetched>;

/** What the journal of `dir` is told of an entry's file. */
export function finishedRecord(id: string, dir: string, file: SavedFile): FileRecord {
  const { size, modified, checksum, verifiedBy, etag } = file;
  const path = pathWithin(dir, file.path);
  return { state: 'finished', id, time: Date.now(), path, size, modified, checksum, verifiedBy, etag, isExact: true };
}
