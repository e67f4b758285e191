import { readFile } from 'node:fs/promises';
import type { ListedFile } from '../../api/source.js';
import { tryParse } from '../../text/try-parse.js';
import type { TreeFile } from '../hub/pages.js';

const HASH = /^(?:sha256:[\da-f]{64}|git-blob-\d+:[\da-f]{40})$/;

/** `trees/COMMIT.json`, by which the Hub's client tells a whole snapshot from a broken-off one. */
export function formatTree(files: readonly TreeFile[]): string {
  const rows = files.map(({ path, size, item: { oid, lfs, xetHash } }) => {
    const large = lfs && { lfs_sha256: lfs.oid, lfs_size: size };
    // The client throws away a tree with a masked Xet hash.
    const xet = /^[\da-f]{64}$/.test(String(xetHash)) && { xet_hash: xetHash };
    return [path, { size, blob_id: oid ?? '', ...large, ...xet }];
  });
  return JSON.stringify({ format_version: 1, files: Object.fromEntries(rows) });
}

/** The files in such a tree, if it is there and can be read. */
export async function readTree(path: string): Promise<Omit<ListedFile, 'url'>[] | undefined> {
  const text = await readFile(path, 'utf8').catch(() => '');
  const { format_version: version, files } = Object(tryParse((): unknown => JSON.parse(text)));
  if (version !== 1 || !files) return undefined;
  return Object.entries(files).map(([path, row]) => {
    const { size, blob_id: oid, lfs_sha256: large } = Object(row);
    if (!Number.isSafeInteger(size)) return { path };
    const checksum = large ? `sha256:${large}` : `git-blob-${size}:${oid}`;
    // A gated repository may mask its hashes.
    return { path, size, checksum: HASH.test(checksum) ? checksum : undefined };
  });
}
