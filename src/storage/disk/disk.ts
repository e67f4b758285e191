import { systemError } from '../../system/error-numbers.js';

/** The seam between rangefetch and the filesystem. Failures are Node's system errors, with their `code`. */
export interface Disk {
  /** Never follows a symlink at the last component. `create` opens or makes; `exclusive` only makes. */
  open(path: string, mode: 'read' | 'existing' | 'create' | 'exclusive', permissions?: number): Promise<DiskFile>;
  /** Undefined if there is nothing at `path`. */
  stat(path: string, links: 'follow' | 'no-follow'): Promise<FileInfo | undefined>;
  /** Where a chain of symlinks ends, whether or not something is there. */
  resolveLinks(path: string): Promise<string>;
  makeFolder(path: string): Promise<void>;
  rename(from: string, to: string): Promise<void>;
  /** Fails with `EEXIST` rather than replace `to`. */
  renameNoReplace(from: string, to: string): Promise<void>;
  /** Does nothing if there is nothing at `path`. */
  remove(path: string): Promise<void>;
  /** Does nothing where folders cannot be synced. */
  syncFolder(path: string): Promise<void>;
  /** Makes all `files`, which are on one filesystem, durable together. False if they must be synced one by one. */
  syncTogether(files: readonly DiskFile[], folder: string): Promise<boolean>;
  /** Undefined if the filesystem does not say. */
  freeSpace(folder: string): Promise<number | undefined>;
  readonly tree: TreeCalls;
}

/** What only a tree of files needs. None of these syncs, and none follows a symlink at the last component. */
export interface TreeCalls {
  /** Makes one folder, and fails with `EEXIST` if the name is taken. */
  makeFolder(path: string, permissions: number): Promise<void>;
  removeFolder(path: string): Promise<void>;
  list(folder: string): AsyncIterable<{ name: string; kind: FileInfo['kind'] }>;
  symlink(target: string, path: string): Promise<void>;
  link(existing: string, path: string): Promise<void>;
  readLink(path: string): Promise<string>;
  setModified(path: string, time: Date): Promise<void>;
  /** Swaps two names in one step. False where that is not possible. */
  exchange(one: string, other: string): Promise<boolean>;
}

export interface DiskFile {
  stat(): Promise<FileInfo>;
  /** Both may transfer fewer bytes than asked, and return how many. */
  read(buffer: Buffer, position: number): Promise<number>;
  write(buffers: readonly Buffer[], position: number): Promise<number>;
  truncate(size: number): Promise<void>;
  /** Reserves real blocks. Does nothing where that is not possible. */
  allocate(size: number): Promise<void>;
  /** Only where a write far beyond the end would wait for the gap to be filled, unless the file is sparse. */
  setSparse?(isSparse: boolean): Promise<void>;
  /** Makes an empty file share the blocks of another. False where that is not possible. */
  cloneFrom?(source: DiskFile): Promise<boolean>;
  /** Asks the system to write out the first `length` bytes, and to drop from its cache those that it has written. */
  uncache?(length: number): Promise<void>;
  /** Its descriptor, for another thread to read from, if what was just written is known to be read from memory. */
  localDescriptor?(): Promise<number | undefined>;
  setModified(time: Date): Promise<void>;
  setMode(mode: number): Promise<void>;
  sync(what: 'all' | 'data'): Promise<void>;
  /** Takes a kernel lock until the file is closed or the process dies. Files opened to `read` share theirs. */
  tryLock(): Promise<LockOutcome>;
  close(): Promise<void>;
}

export type LockOutcome = 'locked' | 'busy' | 'unsupported';

export interface FileInfo {
  kind: 'file' | 'folder' | 'symlink' | 'special';
  size: number;
  /** Bytes of disk in use. */
  allocated: number;
  /** Milliseconds since the epoch. */
  modified: number;
  mode: number;
  links: number;
  device: number;
  inode: number;
}

/**
 * Whether two looks at one path, by name or by descriptor, saw one file. Devices are not compared: on Windows, Node
 * 22.12 to 22.16, 24.0 and 24.1 give a file one device by name and another by descriptor.
 */
export function isSameFile(a: FileInfo, b: FileInfo | undefined): boolean {
  return a.inode === b?.inode;
}

export async function writeFully(file: DiskFile, buffers: readonly Buffer[], position: number): Promise<void> {
  let rest = withoutFirst(0, buffers);
  for (let at = position; rest.length > 0; ) {
    const written = await file.write(rest, at);
    // Negated so that a count which is no number ends the loop too.
    if (!(written > 0)) throw systemError('EIO', 'write');
    at += written;
    rest = withoutFirst(written, rest);
  }
}

/** What is left of `buffers` after `count` bytes. None of it is empty. */
function withoutFirst(count: number, buffers: readonly Buffer[]): Buffer[] {
  const rest: Buffer[] = [];
  let skipped = count;
  for (const buffer of buffers) {
    if (skipped < buffer.length) rest.push(skipped > 0 ? buffer.subarray(skipped) : buffer);
    skipped = Math.max(0, skipped - buffer.length);
  }
  return rest;
}

/** Fills `buffer`, and returns the part of it that the file had bytes for. */
export async function readFully(file: DiskFile, buffer: Buffer, position: number): Promise<Buffer> {
  let filled = 0;
  while (filled < buffer.length) {
    const count = await file.read(buffer.subarray(filled), position + filled);
    if (count === 0) break;
    filled += count;
  }
  return buffer.subarray(0, filled);
}

/** The same for a file that is not open, behind any symlinks. */
export async function readAt(disk: Disk, path: string, buffer: Buffer, position: number): Promise<Buffer> {
  const file = await disk.open(await disk.resolveLinks(path), 'read');
  try {
    return await readFully(file, buffer, position);
  } finally {
    await file.close();
  }
}
