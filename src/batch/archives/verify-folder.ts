import { join } from 'node:path';
import type { Signal } from '../../async/abort.js';
import { STATE_FOLDER } from '../../journal/segments.js';
import type { Disk } from '../../storage/disk/disk.js';
import { quoted } from '../../unpack/errors.js';
import { compareWithManifest } from '../../unpack/folder/inspect.js';
import { manifestPath } from '../../unpack/folder/manifest.js';
import { Staging } from '../../unpack/folder/staging.js';

export interface FolderState {
  state: 'ok' | 'damaged' | 'missing' | 'unhashed';
  message?: string;
}

/** Reads every member of an unpacked archive, and compares it with the manifest. */
export async function verifyUnpacked(disk: Disk, path: string, signal: Signal | undefined): Promise<FolderState> {
  if (!(await disk.stat(path, 'no-follow').catch(() => {}))) return { state: 'missing' };
  const manifest = await Staging.manifestOf(disk, path);
  if (!manifest) return { state: 'unhashed', message: 'Its manifest is gone.' };
  const { changed, missing } = await compareWithManifest(path, manifest.items, { disk, signal, readsAll: true });
  if (changed !== undefined) return { state: 'damaged', message: `${changed ? quoted(changed) : 'It'} has changed.` };
  return missing === undefined ? { state: 'ok' } : { state: 'damaged', message: `${quoted(missing)} is missing.` };
}

/** Whether an archive was unpacked to `path`, and no batch has been saved into that since. */
export async function isUnpacked(disk: Disk, path: string): Promise<boolean> {
  const looks = [manifestPath(path), join(path, STATE_FOLDER)].map((each) => disk.stat(each, 'follow').catch(() => {}));
  const [manifest, ownJournal] = await Promise.all(looks);
  if (!manifest || !ownJournal) return manifest !== undefined;
  // A journal that came out of the archive must not be what vouches for it.
  for await (const [, member] of (await Staging.manifestOf(disk, path))?.items ?? [])
    if (member.toLowerCase() === STATE_FOLDER) return true;
  return false;
}
