import { dirname } from 'node:path';
import { hashFile } from '../../download/hash-file.js';
import { parseChecksum } from '../../integrity/checksum.js';
import { asSeenFrom, type FileRecord, looksAsSaved } from '../../journal/record.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { unless } from '../../storage/disk/unsupported.js';
import { isLocked } from '../../storage/locks/locked-file.js';
import { workPaths } from '../../storage/names.js';
import { readSidecar } from '../../storage/partial/sidecar.js';
import { removeAll } from '../../storage/walk.js';
import { compareWithManifest, findForeign } from '../../unpack/folder/inspect.js';
import { manifestPath } from '../../unpack/folder/manifest.js';
import { Staging } from '../../unpack/folder/staging.js';
import type { Batch } from '../task.js';
import { removeLeftover } from '../upkeep/clean.js';

// What a record stands for on the disk: a file, or an unpacked folder with its manifest.

export function lookFor({ engine, folder }: Batch, path: string): Promise<FileInfo | undefined> {
  return engine.runtime.disk.stat(folder.absolute(path), 'no-follow').catch(unless('ENOTDIR'));
}

export function isBeingWritten({ engine, folder }: Batch, path: string): Promise<boolean> {
  const { partial, lock } = workPaths(folder.absolute(path));
  return isLocked(engine.runtime.disk, partial, lock);
}

/** All of it is read, since an edit may keep a file's size and time, and nothing undoes a deletion. */
export async function isUnchanged(batch: Batch, record: FileRecord, info: FileInfo): Promise<boolean> {
  const { engine, folder, options } = batch;
  const { disk } = engine.runtime;
  const { signal } = options;
  const path = folder.absolute(record.path);
  if (record.unpacked) {
    const { items } = (await Staging.manifestOf(disk, path)) ?? {};
    if (!items || (info.kind === 'folder' && (await findForeign(disk, path, items)) !== undefined)) return false;
    return (await compareWithManifest(path, items, { disk, signal, readsAll: true })).changed === undefined;
  }
  if (info.kind !== 'file' || info.size !== record.size) return false;
  const saved = parseChecksum(record.checksum ?? '');
  if (saved) return (await hashFile(disk, path, saved.algorithm, signal)) === saved.hex;
  return record.state === 'finished' && looksAsSaved(asSeenFrom(record, await folder.inode()), info);
}

export async function remove({ engine, folder }: Batch, { path, unpacked }: FileRecord): Promise<void> {
  const { disk } = engine.runtime;
  await (unpacked ? removeAll(disk, folder.absolute(path)) : disk.remove(folder.absolute(path)));
}

/** Removes what is of no use once the file is gone: its next version's partial, its manifest, and empty folders. */
export async function clearAround({ engine, folder }: Batch, record: FileRecord): Promise<void> {
  const { disk } = engine.runtime;
  const path = folder.absolute(record.path);
  const paths = workPaths(path);
  const sidecar = await readSidecar(disk, paths.sidecar).catch(() => 'missing');
  if (typeof sidecar === 'object') await removeLeftover({ paths, hasSidecar: true });
  const removeIfEmpty = (empty: string): Promise<boolean> =>
    disk.tree.removeFolder(empty).then(
      () => true,
      (error) => error.code === 'ENOENT',
    );
  if (record.unpacked) {
    await disk.remove(manifestPath(path)).catch(unless('ENOTDIR'));
    await removeIfEmpty(dirname(manifestPath(path)));
  }
  for (let above = dirname(path); above !== folder.dir && (await removeIfEmpty(above)); ) above = dirname(above);
}
