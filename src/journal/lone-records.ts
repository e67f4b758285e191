import { basename, dirname } from 'node:path';
import type { Disk } from '../storage/disk/disk.js';
import { idOf } from './identity.js';
import { type FileRecord, formatRecord, isFileRecord, parseRecord, type SavedFile, supersedes } from './record.js';
import { Segments } from './segments.js';

// A lone file does without its record at a cost, so a journal that cannot be read or written is no failure.

/** What the journal beside `path` has on the file that was saved there from `url`. It holds no other line in memory. */
export async function read(disk: Disk, url: URL, path: string): Promise<FileRecord | undefined> {
  const id = idOf(url, basename(path));
  let latest: FileRecord | undefined;
  const onLines = (lines: string[]): undefined => {
    for (const record of lines.filter((line) => line.includes(id)).map(parseRecord))
      if (isFileRecord(record) && record.id === id && (!latest || supersedes(record, latest))) latest = record;
  };
  await new Segments(disk, dirname(path)).readNew(onLines).catch(() => {});
  return latest?.path === basename(path) ? latest : undefined;
}

export async function write(disk: Disk, url: URL, path: string, file: SavedFile): Promise<void> {
  const name = basename(path);
  const segments = new Segments(disk, dirname(path));
  const stamp = { state: 'finished', id: idOf(url, name), time: Date.now(), path: name, isExact: true } as const;
  await segments.append(formatRecord({ ...file, ...stamp, inode: undefined })).catch(() => {});
  await segments.close(false).catch(() => {});
}
