import { RangefetchError } from '../../api/errors.js';
import type { ListedFile, Listing, Route, Source, SourceAddress, SourceContext } from '../../api/source.js';
import { blameCredentials, type Env } from '../environment.js';
import { isFolderPath, lastPartOf, pagesInACircle, type Request } from '../listings.js';
import { Renewing } from '../renewing.js';
import { type Bucket, bucketRoute, objectRoute } from './bucket-route.js';
import { findKeys } from './credentials.js';
import { Endpoint, escapeStrictly, type Flavour, zoneOf } from './endpoint.js';
import { asFiles } from './key-paths.js';
import type { Keys } from './keys.js';
import type { ObjectPage, StoredObject } from './object-page.js';
import { readProfile } from './profile.js';

/** S3, or a store that speaks its protocol. */
export class ObjectStore implements Source {
  readonly #flavour: Flavour;
  readonly #env: Env;
  readonly #signs: boolean;
  readonly #buckets = new Map<string, Bucket>();
  #account: Promise<Pick<Bucket, 'endpoint' | 'keys'>> | undefined;

  constructor(flavour: Flavour, env: Env, signs: boolean) {
    this.#flavour = flavour;
    this.#env = env;
    this.#signs = signs;
  }

  async route({ host, path }: SourceAddress, context: SourceContext): Promise<Route | 'folder'> {
    if (isFolderPath(path)) return 'folder';
    return objectRoute(await this.#bucket(host), path.split('/').map(escapeStrictly).join('/'), context.request);
  }

  async list({ host, path }: SourceAddress, { request }: SourceContext): Promise<Listing> {
    const bucket = await this.#bucket(host);
    const folder = lastPartOf(path) || host;
    if (isFolderPath(path)) return { folder, files: filesBelow(bucket, path, request) };

    const below = { folder, files: filesBelow(bucket, `${path}/`, request) };
    // A key comes before all others that start with it. A directory bucket lists whole folders only.
    const found = zoneOf(host) ? 'unknown' : await firstObject(bucket, path, request).catch(unknownIfDenied);
    if (found === 'unknown') {
      // A policy may allow listing only below the slash, and the right to read an object includes none to list it.
      const inner = await firstObject(bucket, `${path}/`, request).catch(unknownIfDenied);
      const object = { key: path, size: undefined, etag: undefined };
      return typeof inner === 'object' ? below : { files: [listed(bucket, object, folder)] };
    }
    if (found?.key === path) return { files: [listed(bucket, found, folder)] };
    if (found && (found.key.startsWith(`${path}/`) || (await firstObject(bucket, `${path}/`, request)))) return below;
    throw new RangefetchError('HTTP_STATUS', 'There is no such object or folder.', {
      status: 404,
      hint: 'A key is taken literally and in its case. To choose files by a pattern, name their folder and use --include.',
    });
  }

  async #bucket(name: string): Promise<Bucket> {
    this.#account ??= readProfile(this.#env).then((profile) => {
      const endpoint = new Endpoint(this.#flavour, this.#env, profile);
      const keys = new Renewing<Keys>(async (request, held) =>
        this.#signs ? findKeys(this.#env, endpoint, request, held) : undefined,
      );
      return { endpoint, keys };
    });
    const account = await this.#account.catch(blameCredentials);
    const bucket = this.#buckets.get(name) ?? { ...account, name, region: account.endpoint.region };
    this.#buckets.set(name, bucket);
    return bucket;
  }
}

function unknownIfDenied(error: unknown): 'unknown' {
  if (error instanceof RangefetchError && error.status === 403 && !error.about) return 'unknown';
  throw error;
}

async function* filesBelow(bucket: Bucket, prefix: string, request: Request): AsyncGenerator<ListedFile> {
  for await (const { object, path } of asFiles(pagesOf(bucket, { prefix }, request), prefix)) {
    yield listed(bucket, object, path);
  }
}

async function firstObject(bucket: Bucket, prefix: string, request: Request): Promise<StoredObject | undefined> {
  for await (const [first] of pagesOf(bucket, { prefix, 'max-keys': '1' }, request)) if (first) return first;
  return undefined;
}

async function* pagesOf(
  bucket: Bucket,
  query: Record<string, string>,
  request: Request,
): AsyncGenerator<StoredObject[]> {
  // Only a listing needs the XML parser.
  const { parseObjectPage } = await import('./object-page.js');
  const asked = new Set<string>();
  for (let next: ObjectPage['next'] = {}; next; ) {
    const parameters = Object.entries({ 'list-type': '2', 'encoding-type': 'url', ...query, ...next });
    const target = `?${parameters.map(([name, value]) => `${name}=${escapeStrictly(value)}`).join('&')}`;
    if (asked.has(target)) throw pagesInACircle();
    asked.add(target);
    const page: ObjectPage = await request(bucketRoute(bucket, target, request), parseObjectPage, {
      withCredentials: true,
    });
    yield page.objects;
    next = page.next;
  }
}

function listed({ endpoint, name }: Bucket, { key, size, etag }: StoredObject, path: string): ListedFile {
  // In a key, `..` is a name like any other.
  const safe = path.replace(/(?<=^|\/)\.\.(?=\/|$)/g, '__');
  return { url: `${endpoint.flavour}://${name}/${key}`, path: safe, size, etag };
}
