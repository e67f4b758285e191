import type { SourceResponse } from '../../api/source.js';
import { jsonIn, notAListing } from '../listings.js';
import { isCommit } from './repo-path.js';

export interface TreeFile {
  /** From the top of the repository. */
  path: string;
  size: number;
  checksum: string | undefined;
  /** As the Hub sent it. */
  item: TreeItem;
}

interface TreeItem {
  type?: unknown;
  path?: unknown;
  size?: unknown;
  oid?: unknown;
  lfs?: { oid?: unknown };
  xetHash?: unknown;
}

export function parseCommit(page: SourceResponse): string {
  const { sha } = Object(jsonIn(page)) as { sha?: unknown };
  if (isCommit(sha)) return sha;
  throw notAListing(page, 'a commit', 'HF_ENDPOINT');
}

/** A mirror leaves the link to the next page pointing at the Hub itself, so only its query is kept. */
export function parseTreePage(page: SourceResponse): { files: TreeFile[]; nextQuery: string | undefined } {
  const items = jsonIn(page);
  if (!Array.isArray(items)) throw notAListing(page, 'a list of files', 'HF_ENDPOINT');
  const files = (items.map(Object) as TreeItem[]).flatMap((item) => {
    const { type, path, size } = item;
    if (type === 'directory') return [];
    if (typeof path !== 'string' || typeof size !== 'number') throw notAListing(page, 'a list of files', 'HF_ENDPOINT');
    return { path, size, checksum: checksumOf(item), item };
  });
  const next = /<([^<>]*)>[^,<]*;\s*rel="?next\b/i.exec(page.headers.link ?? '')?.[1];
  return { files, nextQuery: next === undefined ? undefined : (URL.parse(next, page.request.url.href)?.search ?? '') };
}

/** The `oid` of a large file is that of its pointer. The hashes of a gated repository may be masked. */
function checksumOf({ oid, lfs, size }: TreeItem): string | undefined {
  if (!lfs) return isCommit(oid) ? `git-blob-${size}:${oid}` : undefined;
  return /^[\da-f]{64}$/.test(String(lfs.oid)) ? `sha256:${lfs.oid}` : undefined;
}
