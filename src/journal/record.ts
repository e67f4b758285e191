import type { ErrorCode } from '../api/errors.js';
import { tryParse } from '../text/try-parse.js';

// The format is laid out in docs/formats.md.
export const JOURNAL_VERSION = 1;
export const LONGEST_RECORD = 64 * 1024;
/** FAT keeps times to two seconds. */
const TIME_GRAIN = 2000;
/** What a missing `Content-Type` stands for (RFC 9110, 8.3). It is the commonest too, and so is not written. */
export const PLAIN_TYPE = 'application/octet-stream';

interface Stamp {
  id: string;
  /** Milliseconds since the epoch. Of two records of one entry, the later counts. */
  time: number;
  /** Relative to the folder, with forward slashes. */
  path: string;
}

/** What a server has said of the version that it sent. */
export interface ServedVersion {
  etag?: string;
  /** Milliseconds since the epoch. */
  modified?: number;
  type?: string;
  /** Where a redirect or a mirror led, if that is not the URL's own host. Each host has ETags of its own. */
  host?: string;
  /** The commit that a Hub address led to, unless it names one itself. */
  commit?: string;
}

/** All that is known of a file that was whole: how it lay on the disk, its hash, and which version it is. */
export interface SavedFile {
  size: number;
  modified: number;
  /** Tells it from a file of the same size and time that has been put in its place. */
  inode?: number;
  checksum?: string;
  verifiedBy?: string;
  served: ServedVersion;
  /** Set if it is an archive, and what has the name is what came out of it. Its manifest says the rest. */
  unpacked?: { files: number; size: number };
}

/** `damaged` means that the file has since been found with another hash. */
export interface FileRecord extends Stamp, SavedFile {
  state: 'finished' | 'damaged';
  /** That of the folder. In a copy of it, or on a filesystem that makes inodes up, `inode` says nothing. */
  folderInode?: number;
  /** Absent from the records of the first release, whose ids may each stand for several entries. */
  isExact?: true;
  /** The marks of the lists and listings that have it, with spaces between. */
  origins?: string;
  /** The path that its entry asked for, if that is another. */
  wanted?: string;
  /** Set if the last of its origins has been seen without it. */
  hasLeft?: true;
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

/** Whether a file can be taken for the saved one without being read. */
export function looksAsSaved(saved: SavedFile, { size, modified, inode }: Omit<SavedFile, 'served'>): boolean {
  const drift = Math.abs(modified - saved.modified);
  const isSameTime = drift < 2 || (drift < TIME_GRAIN && modified % 1000 === 0);
  return size === saved.size && isSameTime && inode === (saved.inode ?? inode);
}

/** The record as far as it holds in the folder that has this inode now. */
export function asSeenFrom(record: FileRecord, folderInode: number | undefined): FileRecord {
  return record.folderInode === folderInode ? record : { ...record, inode: undefined };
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
  else fields.push(...fieldsOfFile(record));
  while (fields.at(-1) === undefined) fields.pop();
  return JSON.stringify(fields);
}

function fieldsOfFile(record: FileRecord): unknown[] {
  const { size, modified, checksum, verifiedBy, isExact, inode, folderInode, served } = record;
  // A file usually has its server's time, and a million records are held in memory.
  const time = served.modified === modified ? undefined : (served.modified ?? 0);
  const type = served.type === PLAIN_TYPE ? undefined : (served.type ?? '').slice(0, 200);
  const etag = served.etag?.slice(0, 1000);
  const fields = [
    size,
    modified,
    checksum,
    verifiedBy,
    etag,
    isExact && 1,
    inode,
    folderInode,
    time,
    type,
    served.host,
  ];
  const { unpacked, origins, wanted, hasLeft } = record;
  return [...fields, unpacked?.files, unpacked?.size, origins, wanted, hasLeft && 1, served.commit];
}

/** Undefined for a line that is torn or is not a record. */
export function parseRecord(line: string): JournalRecord | undefined {
  const fields = tryParse((): unknown => JSON.parse(line));
  if (!Array.isArray(fields)) return undefined;
  const [state, id, time, path, first, second, third] = fields;
  if (typeof id !== 'string' || typeof time !== 'number' || !isInnerPath(path)) return undefined;
  if (state === 'begun') return { state, id, time, path, guess: isInnerPath(first) ? first : undefined };
  if (state === 'failed') return { state, id, time, path, url: String(first), code: second, message: String(third) };
  if ((state !== 'finished' && state !== 'damaged') || typeof first !== 'number') return undefined;
  const [verifiedBy, etag, mark, inode, folderInode, served = null, type, host, files, bytes] = fields.slice(7);
  const [origins, wanted, left, commit] = fields.slice(17);
  return {
    state,
    id,
    time,
    path,
    size: first,
    modified: Number(second),
    checksum: textOf(third),
    verifiedBy: textOf(verifiedBy),
    isExact: mark === 1 || undefined,
    inode: numberOf(inode),
    folderInode: numberOf(folderInode),
    served: {
      etag: textOf(etag),
      modified: numberOf(served ?? second),
      // The releases that recorded no inode recorded no type.
      type: inode === undefined ? undefined : (textOf(type) ?? PLAIN_TYPE) || undefined,
      host: textOf(host),
      commit: textOf(commit),
    },
    unpacked: typeof files === 'number' ? { files, size: Number(bytes) } : undefined,
    origins: textOf(origins),
    wanted: textOf(wanted),
    hasLeft: left === 1 || undefined,
  };
}

function isInnerPath(path: unknown): path is string {
  return typeof path === 'string' && !/^$|^\/|(^|\/)\.\.(\/|$)|[\\\0]/.test(path);
}

function textOf(field: unknown): string | undefined {
  return typeof field === 'string' ? field : undefined;
}

function numberOf(field: unknown): number | undefined {
  return (typeof field === 'number' && field) || undefined;
}
