import type { HeaderValues } from '../../api/results.js';
import type { Route } from '../../api/source.js';
import { hubAdvice } from './advice.js';
import { escapePath, isCommit, type RepoPath, repoOf } from './repo-path.js';
import type { HubSettings } from './settings.js';

/** A request to the Hub. `path` is below the endpoint, and escaped. */
export function hubRoute({ endpoint, token }: HubSettings, place: RepoPath, path: string): Route {
  return {
    url: `${endpoint}/${path}`,
    headers: ({ headers }): HeaderValues =>
      token && headers.authorization === undefined ? { authorization: `Bearer ${token}` } : {},
    onResponse: (response) => (response.status < 400 ? undefined : { hint: hubAdvice(response, place, endpoint) }),
  };
}

/** The requests for one file. They keep to the commit that the first answer names. */
export function fileRoute(settings: HubSettings, file: RepoPath): Route {
  const plain = hubRoute(settings, file, resolvePath(file));
  let blob: string | undefined;
  let sha256: string | undefined;
  return {
    ...plain,
    bindsRange: ({ pathname }) => pathname.includes('/resolve/'),
    onResponse(response) {
      const { status, headers } = response;
      const commit = headers['x-repo-commit'];
      if (status < 400 && isCommit(commit)) {
        this.url = `${settings.endpoint}/${resolvePath({ ...file, revision: commit })}`;
        // Only the Hub's own ETag is a hash, and a redirect's is that of its few words.
        const linked = headers['x-linked-etag'];
        sha256 ??= hexIn(linked, 64);
        blob ??= hexIn(linked ?? (status < 300 ? headers.etag : undefined), 40);
      }
      return plain.onResponse?.(response);
    },
    checksumOf({ status, headers }) {
      if (headers['content-encoding']) return undefined;
      if (sha256) return { checksum: `sha256:${sha256}`, verifiedBy: 'X-Linked-Etag' };
      const size = status === 206 ? /\/(\d+)$/.exec(headers['content-range'] ?? '')?.[1] : headers['content-length'];
      if (!blob || !/^\d{1,16}$/.test(size ?? '')) return undefined;
      return { checksum: `git-blob-${size}:${blob}`, verifiedBy: 'ETag' };
    },
  };
}

function resolvePath(file: RepoPath): string {
  return `${repoOf(file)}/resolve/${encodeURIComponent(file.revision)}/${escapePath(file.path)}`;
}

function hexIn(etag: string | undefined, length: number): string | undefined {
  const hex = /^(?:W\/)?"?([\da-f]+)"?$/.exec(etag ?? '')?.[1];
  return hex?.length === length ? hex : undefined;
}
