import { readFile } from 'node:fs/promises';
import { tryParse } from '../../text/try-parse.js';
import type { TreeFile } from '../hub/pages.js';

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

/** The paths in such a file, if it is there and can be read. */
export async function readTree(path: string): Promise<string[] | undefined> {
  const text = await readFile(path, 'utf8').catch(() => '');
  const { format_version: version, files } = Object(tryParse((): unknown => JSON.parse(text)));
  return version === 1 && files ? Object.keys(files) : undefined;
}
