import { randomUUID } from 'node:crypto';
import { lstat, open, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../../api/errors.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { UNSUPPORTED, unless } from '../../storage/disk/unsupported.js';
import { makeFolders } from '../../system/make-folders.js';

/** Earlier releases left out the process's number. */
const DRAFT = /^\.(?:(\d+)-)?[\da-f-]{36}\.tmp$/;
const DAY = 24 * 60 * 60_000;

/**
 * Puts a file at `path` in one step. Its draft lies in the folder `drafts`, since the tool that owns `path` would take
 * one beside it for its own.
 */
export async function replaceFile(
  path: string,
  drafts: string,
  content: string | Buffer | ((draft: string) => Promise<void>),
): Promise<void> {
  const draft = join(drafts, `.${process.pid}-${randomUUID()}.tmp`);
  try {
    await makeFolders(dirname(path));
    await (typeof content === 'function' ? content(draft) : writeFile(draft, content));
    await flush(draft);
    await rename(draft, path);
  } catch (error) {
    await rm(draft, { force: true });
    // A link may lead to another disk.
    if (codeOf(error) === 'EXDEV' && drafts !== dirname(path)) return replaceFile(path, dirname(path), content);
    failsTo('save to', path)(error);
  }
}

/** Removes the drafts of processes that were killed. */
export async function sweepDrafts(drafts: string): Promise<void> {
  for (const name of await readdir(drafts)) {
    const [isDraft, pid] = DRAFT.exec(name) ?? [];
    const info = isDraft ? await lstat(join(drafts, name)).catch(() => {}) : undefined;
    if (info && (!isRunning(Number(pid)) || info.ctimeMs < Date.now() - DAY))
      await rm(join(drafts, name), { force: true });
  }
}

/** Waits for the disk, where the system allows that for such a file or folder. */
export async function flush(path: string): Promise<void> {
  const file = await open(path, process.platform === 'win32' ? 'r+' : 'r').catch(() => {});
  await file
    ?.sync()
    .catch(unless(...UNSUPPORTED, 'EPERM', 'EISDIR'))
    .finally(() => file.close());
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}
