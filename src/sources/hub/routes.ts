import type { HeaderValues } from '../../api/results.js';
import type { HttpResponse, StatedChecksum } from '../../http/response.js';
import type { Route } from '../../http/route.js';
import type { Head } from '../../http/wire/head.js';
import { hubAdvice } from './advice.js';
import { escapePath, isCommit, type RepoPath, repoOf } from './repo-path.js';
import type { HubSettings } from './settings.js';

/** A request to the Hub. The token goes to the endpoint's origin alone. */
export class HubRoute implements Route {
  url: URL;
  protected readonly settings: HubSettings;
  protected readonly place: RepoPath;

  /** `path` is below the endpoint, and escaped. */
  constructor(settings: HubSettings, place: RepoPath, path: string) {
    this.url = new URL(`${settings.endpoint}/${path}`);
    this.settings = settings;
    this.place = place;
  }

  headersFor(hop: URL, given: HeaderValues): HeaderValues {
    const { token } = this.settings;
    const isDue = token && hop.origin === this.url.origin && given.authorization === undefined;
    return isDue ? { authorization: `Bearer ${token}` } : {};
  }

  adviceFor(refusal: HttpResponse): string | undefined {
    return hubAdvice(refusal, this.place, this.url);
  }
}

/** The requests for one file. They keep to the commit that the first answer names. */
export class FileRoute extends HubRoute {
  #blob: string | undefined;
  #sha256: string | undefined;

  constructor(settings: HubSettings, file: RepoPath) {
    super(settings, file, resolvePath(file));
  }

  bindsRange({ pathname }: URL): boolean {
    return pathname.includes('/resolve/');
  }

  async checksumOf({ status, headers }: Head): Promise<StatedChecksum | undefined> {
    const commit = headers['x-repo-commit'];
    if (status < 400 && isCommit(commit)) {
      this.url = new URL(`${this.settings.endpoint}/${resolvePath({ ...this.place, revision: commit })}`);
      // Only the Hub's own ETag is a hash, and a redirect's is that of its few words.
      const linked = headers['x-linked-etag'];
      this.#sha256 ??= hexIn(linked, 64);
      this.#blob ??= hexIn(linked ?? (status < 300 ? headers.etag : undefined), 40);
    }
    if (status >= 300 || headers['content-encoding']) return undefined;
    if (this.#sha256) return { checksum: `sha256:${this.#sha256}`, source: 'X-Linked-Etag' };
    const size = status === 206 ? /\/(\d+)$/.exec(headers['content-range'] ?? '')?.[1] : headers['content-length'];
    if (!this.#blob || !/^\d{1,16}$/.test(size ?? '')) return undefined;
    return { checksum: `git-blob-${size}:${this.#blob}`, source: 'ETag' };
  }
}

function resolvePath(file: RepoPath): string {
  return `${repoOf(file)}/resolve/${encodeURIComponent(file.revision)}/${escapePath(file.path)}`;
}

function hexIn(etag: string | undefined, length: number): string | undefined {
  const hex = /^(?:W\/)?"?([\da-f]+)"?$/.exec(etag ?? '')?.[1];
  return hex?.length === length ? hex : undefined;
}
