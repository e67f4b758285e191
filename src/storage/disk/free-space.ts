import fs, { type StatsFs } from 'node:fs';
import { loadNative } from './native.js';

/** Undefined if the filesystem does not say. */
export async function freeSpace(folder: string): Promise<number | undefined> {
  const stats: (StatsFs & { frsize?: number }) | undefined = await fs.promises.statfs(folder).catch(() => undefined);
  if (!stats) return undefined;
  // Blocks are counted in `frsize`, which only the newest Nodes report. On virtiofs `bsize` is 256 times as much.
  const unit = stats.frsize || (await (await loadNative()).fragmentSize?.(folder).catch(() => 0)) || stats.bsize;
  // Many FUSE and network filesystems report 0 for "unknown". If it is true, the first write says so.
  return unit * (process.getuid?.() === 0 ? stats.bfree : stats.bavail) || undefined;
}
