import { channel } from 'node:diagnostics_channel';
import * as fs from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { crc32 } from 'node:zlib';
import { NO_ADDON } from './channel.js';

const CACHES: Record<string, string> = { darwin: 'Library/Caches', win32: 'AppData/Local' };
const WRITABLE_BY_OTHERS = 0o022;
const STICKY = 0o1000;
const ROOT = 0;

/**
 * Loads native code, which the system takes only from a file, in a way that no other user can slip in their own.
 * A place may be missing, full, read-only or mounted `noexec`, so several are tried.
 */
export function loadAddon(module: object, code: Buffer): void {
  const folders = process.platform === 'linux' ? ['/dev/shm', tmpdir()] : [];
  const ways = [
    ...folders.map((folder) => () => loadNameless(module, code, folder)),
    () => process.dlopen(module, keptCopy(code)),
  ];
  let failure: unknown;
  for (const load of ways) {
    try {
      load();
      return;
    } catch (error) {
      failure = error;
    }
  }
  const places = folders.length > 0 ? `${folders.join(', ')} or the home folder` : 'the home folder';
  const hint = folders.length > 0 ? ' Set TMPDIR to a writable folder in which programs may run.' : '';
  const reason = `native code cannot be loaded from ${places} (${(failure as Error).message})`;
  channel(NO_ADDON).publish(`Going on without kernel locks and reserved space: ${reason}.${hint}`);
  throw failure;
}

/** The file is loaded by its descriptor, so it does not matter who else may write to the folder, and nothing is left. */
function loadNameless(module: object, code: Buffer, folder: string): void {
  const path = join(folder, draftName());
  const fd = fs.openSync(path, 'wx', 0o500);
  try {
    fs.unlinkSync(path);
    fs.writeFileSync(fd, code);
    process.dlopen(module, `/proc/self/fd/${fd}`);
  } finally {
    fs.closeSync(fd);
  }
}

/** Windows cannot remove a library that is in use, so one copy serves all runs. */
function keptCopy(code: Buffer): string {
  // First, so that root makes no folder in the home of the user who ran sudo.
  const home = guarded(homedir());
  const names = [...(CACHES[process.platform] ?? '.cache').split('/'), 'rangefetch-native'];
  const folder = guarded(names.reduce(folderIn, home));
  const path = join(folder, `${crc32(code).toString(16)}.node`);
  const isWhole = (): boolean =>
    fs.existsSync(path) && isOurs(fs.lstatSync(path)) && fs.readFileSync(path).equals(code);
  if (isWhole()) return path;
  const draft = join(folder, draftName());
  try {
    fs.writeFileSync(draft, code, { flag: 'wx', mode: 0o700 });
    fs.renameSync(draft, path);
  } catch (error) {
    // Another process may have been quicker.
    if (!isWhole()) throw error;
  } finally {
    fs.rmSync(draft, { force: true });
  }
  return path;
}

/** One level at a time, since Node's `recursive` never returns where a folder that exists answers ENOENT, as in /proc. */
function folderIn(parent: string, name: string): string {
  const path = join(parent, name);
  try {
    fs.mkdirSync(path, { mode: 0o700 });
  } catch (error) {
    if (!fs.existsSync(path)) throw error;
  }
  return path;
}

/** The real path of a folder, if nobody else can change what is in it, or put another in its place. */
function guarded(folder: string): string {
  const real = fs.realpathSync(folder);
  for (let path = real, below = ''; path !== below; below = path, path = dirname(path)) {
    const { uid, mode } = fs.lstatSync(path);
    // Others may add to a sticky folder, but not move what is ours.
    const isSticky = path !== real && (mode & STICKY) !== 0;
    if (!isOurs({ uid, mode: isSticky ? 0 : mode })) throw new Error(`other users can change ${path}`);
  }
  return real;
}

/** On Windows the mode does not tell, and a profile's access list keeps others out. */
function isOurs({ uid, mode }: { uid: number; mode: number }): boolean {
  if (!process.geteuid) return true;
  return (uid === ROOT || uid === process.geteuid()) && (mode & WRITABLE_BY_OTHERS) === 0;
}

function draftName(): string {
  return `.rangefetch-${process.pid}-${Math.random().toString(36).slice(2)}`;
}
