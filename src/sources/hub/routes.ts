import type { HeaderValues } from '../../api/results.js';
import type { Route, SourceContext, SourceResponse } from '../../api/source.js';
import { escapePath } from '../listings.js';
import { hubAdvice, tokenAdvice } from './advice.js';
import { isCommit, type RepoPath, repoOf } from './repo-path.js';
import type { HubSettings, Login } from './settings.js';

const warnedOf = new WeakSet<Login>();

/** A request to the Hub. `path` is below the endpoint, and escaped. */
export function hubRoute(
  { endpoint, login }: HubSettings,
  place: RepoPath,
  path: string,
  { request, warn }: SourceContext,
): Route {
  /** By the header that each made. */
  const logins = new Map<string | undefined, Login>();
  /** The Hub refuses an expired token even for a public repository, which is then asked for without it. */
  let refused: { login: Login; isBad: boolean } | undefined;
  return {
    url: `${endpoint}/${path}`,
    async headers({ headers }): Promise<HeaderValues> {
      const current = headers.authorization === undefined ? await login.get(request) : undefined;
      if (!current || current === refused?.login) return {};
      logins.set(`Bearer ${current.token}`, current);
      return { authorization: `Bearer ${current.token}` };
    },
    async onResponse(response) {
      const { status, headers, request: asked } = response;
      const { authorization } = asked.headers;
      if (status < 400) {
        if (!refused || authorization || asked.isRedirected || warnedOf.has(refused.login)) return undefined;
        warnedOf.add(refused.login);
        return void warn(`${tokenAdvice(refused.login)} Until then, the Hub is asked without it.`);
      }
      const used = logins.get(authorization);
      const hint = hubAdvice(response, place, endpoint, authorization !== undefined || refused !== undefined);
      const isAboutLogin = status === 401 && asked.url.origin === new URL(endpoint).origin && (used || !authorization);
      if (!isAboutLogin) return { hint, about: headers['x-error-code'] === 'GatedRepo' ? 'file' : undefined };
      if (await login.replace(used ?? refused?.login, request)) return { retry: true, hint };
      if (used) refused = { login: used, isBad: blamesToken(response) };
      const retry = used !== undefined;
      return refused?.isBad ? { retry, hint: tokenAdvice(refused.login), about: 'credentials' } : { retry, hint };
    },
  };
}

/** The Hub says 401 only to a bad token, but a mirror may say it for any repository that it lacks. */
function blamesToken({ headers }: SourceResponse): boolean {
  return headers['x-error-code'] !== 'RepoNotFound' || /credentials|token/i.test(headers['x-error-message'] ?? '');
}

/** The requests for one file. They keep to the commit that the first answer names. */
export function fileRoute(settings: HubSettings, file: RepoPath, context: SourceContext): Route {
  const plain = hubRoute(settings, file, resolvePath(file), context);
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
  if (file.type === 'buckets') return `${repoOf(file)}/resolve/${encodeURIComponent(file.path)}`;
  return `${repoOf(file)}/resolve/${encodeURIComponent(file.revision)}/${escapePath(file.path)}`;
}

function hexIn(etag: string | undefined, length: number): string | undefined {
  const hex = /^(?:W\/)?"?([\da-f]+)"?$/.exec(etag ?? '')?.[1];
  return hex?.length === length ? hex : undefined;
}
