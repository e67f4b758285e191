import type { LockedFile } from '../locks/locked-file.js';
import type { Syncer } from '../syncer.js';

/** What a finished file is given before its name. */
export interface Finish {
  modified: Date;
  /** That of the file that it replaces. */
  mode: number | undefined;
}

/** Sets the time and the mode, and then syncs, if there is a `syncer`, so that they are durable too. */
export async function makeDurable(locked: LockedFile, { modified, mode }: Finish, syncer?: Syncer): Promise<void> {
  if (mode !== undefined) await locked.file.setMode(mode);
  await locked.file.setModified(modified);
  await syncer?.syncFile(locked);
}
