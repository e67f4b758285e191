import { type Call, hashOf, serve } from '../support/origin.js';
import { user } from './user.js';

const PAGE = 3;

export const gitHash = (body: string | Buffer) =>
  hashOf(Buffer.concat([Buffer.from(`blob ${Buffer.byteLength(body)}\0`), Buffer.from(body)]), 'sha1');
const isLarge = (path: string) => /\.(safetensors|parquet)$/.test(path);

/**
 * A stand-in for the Hub with one repository, and its CDN at another origin. Weights and tables are kept in LFS.
 * `intercept` sees each request to the Hub first, and returns true if it has answered.
 */
export async function hubWith(files: Record<string, string>, { repo = 'acme/tiny', branch = 'main', below = '' } = {}) {
  const commits = new Map<string, Record<string, string>>();
  const [, type = 'models', id] = /^(?:(datasets|spaces|kernels)\/)?(.*)$/.exec(repo);

  const cdn = await serve((call) => {
    const query = Object.fromEntries(new URL(call.path, cdn.base).searchParams);
    const isBound = query.range !== '' && query.range !== call.request.headers.range;
    if (isBound || Number(query.link) <= hub.expiredUpTo) return call.answer(403);
    const body = hub.spoil(commits.get(query.commit)[query.path]);
    // This ETag looks like a SHA-256, and is none.
    return hub.deliver(call, Buffer.from(body), { headers: { etag: `"${hashOf(query.path)}"` } });
  });

  const origin = await serve((call) => {
    if (hub.intercept(call)) return;
    const url = new URL(call.path.slice(below.length), origin.base);
    const pattern = `^/(?:api/${type}/${id}/(revision|tree)|${repo}/resolve)/([^/]+)/?(.*)$`;
    const match = call.path.startsWith(below) && new RegExp(pattern).exec(url.pathname);
    const hasAccess = call.request.headers.authorization === `Bearer ${hub.token}`;
    if (!match || (hub.access === 'private' && !hasAccess)) return refuse(call, 401, 'RepoNotFound');
    const [verb, revision, path] = match.slice(1).map((part) => decodeURIComponent(part ?? 'resolve'));
    const commit = revision === branch ? hub.head : revision;
    if (!commits.has(commit)) return refuse(call, 404, 'RevisionNotFound');
    if (verb === 'revision') return json(call, { id, sha: commit, siblings: [] });
    if (verb === 'tree') return tree(call, url, commits.get(commit), path);
    if (hub.access === 'gated' && !hasAccess)
      return refuse(call, call.request.headers.authorization ? 403 : 401, 'GatedRepo');
    return resolve(call, commit, path);
  });

  function tree(call: Call, url: URL, held: Record<string, string>, folder: string) {
    const inside = Object.keys(held).filter((path) => folder === '' || path.startsWith(`${folder}/`));
    if (folder && inside.length === 0) return refuse(call, 404, 'EntryNotFound');
    const isShown = (path) => url.searchParams.has('recursive') || !path.slice(folder.length + 1).includes('/');
    const items = [
      { type: 'directory', path: `${folder}/empty`, size: 0, oid: gitHash('') },
      ...inside.filter(isShown).map((path) => hub.describe(path, held[path])),
    ];
    const next = Number(url.searchParams.get('cursor')) + PAGE;
    url.searchParams.set('cursor', String(next));
    const link = `<${hub.linksTo ?? origin.base + below}${url.pathname}${url.search}>; rel="next"`;
    json(call, items.slice(next - PAGE, next), next < items.length ? { link } : {});
  }

  function resolve(call: Call, commit: string, path: string) {
    const body = commits.get(commit)[path];
    if (body === undefined) return refuse(call, 404, 'EntryNotFound');
    const headers = { 'x-repo-commit': commit };
    const link = String(hub.resolved.push(path));
    if (!isLarge(path))
      return call.file(Buffer.from(hub.spoil(body)), { headers: { ...headers, etag: `"${gitHash(body)}"` } });
    const query = new URLSearchParams({ commit, path, link, range: call.request.headers.range ?? '' });
    call.answer(302, {
      ...headers,
      location: `${hub.cdnBase}/xet?${query}`,
      'x-linked-etag': `"${hashOf(body)}"`,
      'x-linked-size': body.length,
    });
  }

  const hub = {
    origin,
    cdn,
    cdnBase: cdn.base,
    user: user({ HF_ENDPOINT: origin.base + below }),
    head: '',
    access: 'public' as 'public' | 'gated' | 'private',
    token: 'hf_rightToken0123456789',
    /** Where the links to further pages point. */
    linksTo: undefined as string | undefined,
    /** The paths of the resolves so far. The CDN's links are numbered by them. */
    resolved: [] as string[],
    expiredUpTo: 0,
    intercept: (_call: Call): unknown => false,
    spoil: (body: string) => body,
    deliver: (call: Call, body: Buffer, quirks): unknown => call.file(body, quirks),
    describe(path: string, body: string): object {
      const item = { type: 'file', path, size: Buffer.byteLength(body), oid: gitHash(body) };
      if (!isLarge(path)) return item;
      return {
        ...item,
        oid: gitHash('a pointer'),
        xetHash: hashOf(path),
        lfs: { oid: hashOf(body), size: item.size, pointerSize: 134 },
      };
    },
    push(next: Record<string, string>) {
      hub.head = hashOf(`commit ${commits.size}`, 'sha1');
      commits.set(hub.head, next);
    },
  };
  hub.push(files);
  return hub;
}

export function refuse(call: Call, status: number, code: string) {
  call.answer(status, { 'x-error-code': code, 'x-error-message': `The Hub says ${code}` }, '');
  return true;
}

export function json(call: Call, value: unknown, headers = {}) {
  call.response.writeHead(200, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(value));
  return true;
}
