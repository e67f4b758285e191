import { readdir, readFile, readlink, stat } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { codeOf } from '../../api/errors.js';
import type { ListedFile } from '../../api/source.js';
import { isCommit, parseRepoPath, repoOf } from '../../sources/hub/repo-path.js';
import { repoFolder } from '../../sources/hub/settings.js';
import { lastPartOf } from '../../sources/listings.js';
import { safePath } from '../../sources/safe-path.js';
import { readTree } from '../../sources/stores/hub-trees.js';
import { Address } from '../../url/address.js';

/** Where the Hub's own client would have the file of this hash. */
export function hubBlobPath(address: Address, hex: string): string {
  return join(repoFolder(parseRepoPath(address), process.env), 'blobs', hex);
}

interface Snapshot {
  folder: string;
  files: ListedFile[];
  /** What the address names among them. */
  path: string;
  /** Whether they are all that the revision has, and not only those that have been fetched. */
  isWhole: boolean;
}

/** The files that the Hub's own cache knows of an address's revision. */
export async function hubSnapshot(text: string): Promise<Snapshot> {
  const place = parseRepoPath(new Address(text));
  const dir = repoFolder(place, process.env);
  const ref = join(dir, 'refs', safePath(place.revision));
  const commit = isCommit(place.revision) ? place.revision : (await readFile(ref, 'utf8').catch(() => '')).trim();
  const root = join(dir, 'snapshots', commit);
  const named = place.path.replace(/(?<!\/)\/+$/, '');
  const folder = lastPartOf(place.id);
  const urlOf = (path: string): string => `hf://${repoOf(place)}@${commit}/${path}`;
  const tree = isCommit(commit) && (await readTree(join(dir, 'trees', `${commit}.json`)));
  if (tree)
    return { folder, files: tree.map((file) => ({ ...file, url: urlOf(file.path) })), path: named, isWhole: true };

  const inside = isCommit(commit) ? await readdir(join(root, named), { recursive: true }).catch(codeOf) : [];
  const names = Array.isArray(inside) ? inside.map((name) => join(named, name)) : inside === 'ENOTDIR' ? [named] : [];
  const files: ListedFile[] = [];
  for (const name of names.sort()) {
    const info = await stat(join(root, name)).catch(() => {});
    if (info?.isDirectory()) continue;
    // Each is a link to a blob that is named by its hash.
    const hex = basename(await readlink(join(root, name)).catch(() => ''));
    const algorithm = isCommit(hex) ? info && `git-blob-${info.size}` : /^[\da-f]{64}$/.test(hex) && 'sha256';
    const path = name.replaceAll(sep, '/');
    files.push({
      url: urlOf(path),
      path,
      checksum: algorithm ? `${algorithm}:${hex}` : undefined,
    });
  }
  return { folder, files, path: named, isWhole: false };
}
