import { hash, randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { FileSet } from './fixtures.js';

/** Writes random files of these sizes into `root/folder`, spread over two levels of `width` folders each. */
export function writeTree(root: string, folder: string, sizes: number[], width: number): FileSet {
  const hashes = new Map<string, string>();
  for (const [index, size] of sizes.entries()) {
    const name = `${index % width}/${Math.floor(index / width) % width}/${index}.bin`;
    const [path, bytes] = [join(root, folder, name), randomBytes(size)];
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, bytes);
    hashes.set(name, hash('sha256', bytes));
  }
  const bytes = sizes.reduce((sum, size) => sum + size, 0);
  return { folder, names: [...hashes.keys()], bytes, sha256: (name) => hashes.get(name) };
}
