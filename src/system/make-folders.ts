import { mkdir, stat } from 'node:fs/promises';
import { dirname } from 'node:path';

/**
 * Makes a folder and those above it, and returns the first that it made. Node's `recursive` never returns where a
 * folder that exists answers ENOENT, as /proc and a deleted working folder do.
 */
export async function makeFolders(path: string): Promise<string | undefined> {
  try {
    return await makeFolder(path);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT' || dirname(path) === path) throw error;
    const first = await makeFolders(dirname(path));
    const made = await makeFolder(path);
    return first ?? made;
  }
}

async function makeFolder(path: string): Promise<string | undefined> {
  try {
    await mkdir(path);
    return path;
  } catch (error) {
    // Some systems say EROFS, EACCES or EPERM of a folder that is there.
    const isMissing = (error as NodeJS.ErrnoException).code === 'ENOENT';
    if (isMissing || !(await stat(path).catch(() => undefined))?.isDirectory()) throw error;
    return undefined;
  }
}
