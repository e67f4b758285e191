import type { ErrorCode } from '../../api/errors.js';

// The format is laid out in docs/batches.md.
export const JOURNAL_VERSION = 1;
export const LONGEST_RECORD = 64 * 1024;

interface Stamp {
  id: string;
  /** Milliseconds since the epoch. Of two records of one entry, the later counts. */
  time: number;
  /** Relative to the folder, with forward slashes. */
  path: string;
}

/** A file that was whole. `damaged` means that it has since been found with another hash. */
export interface FileRecord extends Stamp {
  state: 'finished' | 'damaged';
  size: number;
  modified: number;
  checksum?: string;
  verifiedBy?: string;
  etag?: string;
  /** Absent from the records of the first release, whose ids may each stand for several entries. */
  isExact?: true;
}

/** `guess` is the path that was reserved before the server named the file. */
export interface BegunRecord extends Stamp {
  state: 'begun';
  guess?: string;
}

export interface FailedRecord extends Stamp {
  state: 'failed';
  url: string;
  code: ErrorCode;
  message: string;
}

export type JournalRecord = FileRecord | BegunRecord | FailedRecord;

export type Unstamped<Kind = JournalRecord> = Kind extends JournalRecord ? Omit<Kind, 'time'> : never;

export function isFileRecord(record: JournalRecord | undefined): record is FileRecord {
  return record?.state === 'finished' || record?.state === 'damaged';
}

/** A later attempt that fails, or is still running, does not undo the fact that a file was saved. */
export function supersedes(next: JournalRecord, current: JournalRecord): boolean {
  if (isFileRecord(next) !== isFileRecord(current)) return isFileRecord(next);
  // An attempt may begin and fail within a millisecond.
  return isFileRecord(next) ? next.time > current.time : next.time >= current.time;
}

export function formatRecord(record: JournalRecord): string {
  const fields: unknown[] = [record.state, record.id, record.time, record.path];
  if (record.state === 'begun') fields.push(record.guess);
  else if (record.state === 'failed')
    fields.push(record.url.slice(0, 2000), record.code, record.message.slice(0, 2000));
  else fields.push(record.size, record.modified, record.checksum, record.verifiedBy, record.etag?.slice(0, 1000));
  if (isFileRecord(record) && record.isExact) fields.push(1);
  return JSON.stringify(fields);
}

/** Undefined for a line that is torn or is not a record. */
export function parseRecord(line: string): JournalRecord | undefined {
  let fields: unknown;
  try {
    fields = JSON.parse(line);
  } catch {
    return undefined;
  }
  if (!Array.isArray(fields)) return undefined;
  const [state, id, time, path, first, second, third] = fields;
  if (typeof id !== 'string' || typeof time !== 'number' || !isInnerPath(path)) return undefined;
  if (state === 'begun') return { state, id, time, path, guess: isInnerPath(first) ? first : undefined };
  if (state === 'failed') return { state, id, time, path, url: String(first), code: second, message: String(third) };
  if ((state !== 'finished' && state !== 'damaged') || typeof first !== 'number') return undefined;
  return {
    state,
    id,
    time,
    path,
    size: first,
    modified: Number(second),
    checksum: textOf(third),
    verifiedBy: textOf(fields[7]),
    etag: textOf(fields[8]),
    isExact: fields[9] === 1 || undefined,
  };
}

function isInnerPath(path: unknown): path is string {
  return typeof path === 'string' && !/^$|^\/|(^|\/)\.\.(\/|$)|[\\\0]/.test(path);
}

function textOf(field: unknown): string | undefined {
  return typeof field === 'string' ? field : undefined;
}
