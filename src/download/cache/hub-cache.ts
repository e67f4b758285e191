import { readdir, readFile, readlink, stat } from 'node:fs/promises';
import { basename, join, sep } from 'node:path';
import { codeOf } from '../../api/errors.js';
import type { ListedFile } from '../../api/source.js';
import { HubCache } from '../../sources/hub/cache.js';
import { isCommit, parseRepoPath, repoOf } from '../../sources/hub/repo-path.js';
import { lastPartOf } from '../../sources/listings.js';
import { safePath } from '../../sources/safe-path.js';
import { Address } from '../../url/address.js';

/** Where the Hub's own client would have the file of this hash. */
export function hubBlobPath(address: Address, hex: string): string {
  return join(new HubCache(address).dir, 'blobs', hex);
}

/** The files that the Hub's own client has of an address's revision, and the path that the address names among them. */
export async function hubSnapshot(text: string): Promise<{ folder: string; files: ListedFile[]; path: string }> {
  const address = new Address(text);
  const place = parseRepoPath(address);
  const { dir } = new HubCache(address);
  const ref = join(dir, 'refs', safePath(place.revision));
  const commit = isCommit(place.revision) ? place.revision : (await readFile(ref, 'utf8').catch(() => '')).trim();
  const root = join(dir, 'snapshots', commit);
  const named = place.path.replace(/(?<!\/)\/+$/, '');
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
      url: `hf://${repoOf(place)}@${commit}/${path}`,
      path,
      checksum: algorithm ? `${algorithm}:${hex}` : undefined,
    });
  }
  return { folder: lastPartOf(place.id), files, path: named };
}
