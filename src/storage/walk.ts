import { sep } from 'node:path';
import type { Disk, FileInfo } from './disk/disk.js';

export interface Found {
  /** Below the root, with forward slashes. */
  path: string;
  kind: FileInfo['kind'];
}

/** Everything below a folder, each folder after what it holds. No link is followed. */
export async function* walk(disk: Disk, root: string): AsyncGenerator<Found> {
  const folders = [''];
  // One listing is open at a time, however deep the tree is.
  for (const folder of folders) {
    for await (const { name, kind } of disk.tree.list(root + sep + folder)) {
      if (kind === 'folder') folders.push(`${folder}${name}/`);
      else yield { path: folder + name, kind };
    }
  }
  for (const folder of folders.slice(1).reverse()) yield { path: folder.slice(0, -1), kind: 'folder' };
}

/** Removes whatever is at `path`, with all that it holds. */
export async function removeAll(disk: Disk, path: string): Promise<void> {
  if ((await disk.stat(path, 'no-follow'))?.kind !== 'folder') return disk.remove(path);
  for await (const found of walk(disk, path)) await removeFound(disk, path, found);
  await disk.tree.removeFolder(path);
}

export function removeFound(disk: Disk, root: string, { path, kind }: Found): Promise<void> {
  return kind === 'folder' ? disk.tree.removeFolder(root + sep + path) : disk.remove(root + sep + path);
}
