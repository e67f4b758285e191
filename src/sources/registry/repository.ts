import { codeOf, RangefetchError } from '../../api/errors.js';
import type { Route } from '../../api/source.js';
import { type Request, unlessRefused } from '../listings.js';
import { Access, type Customs } from './access.js';
import { isDigest, type Manifest, parseManifest } from './manifest.js';

const LOOPBACK = /^(localhost|127\.\d+\.\d+\.\d+|\[::1\])(:\d+)?$/;
/** How OpenSSL takes an answer in plain HTTP. */
const NOT_TLS = /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|EPROTO/;

/** One repository of a registry that follows OCI's distribution specification. */
export class Repository {
  readonly #host: string;
  readonly #name: string;
  readonly #access: Access;
  readonly #manifests = new Map<string, Promise<Manifest>>();
  #scheme: Promise<string> | undefined;

  constructor(host: string, name: string, customs: Customs) {
    this.#host = host;
    this.#name = name;
    this.#access = new Access(name, customs);
  }

  /** A tag is looked up each time, and a digest once. */
  manifest(reference: string, accept: string, request: Request): Promise<Manifest> {
    const known = this.#manifests.get(reference);
    if (known) return known;
    const asking = this.#routeTo(`manifests/${reference}`, request, { accept }).then(async (route) => {
      const manifest = await request(route, (page) => parseManifest(page, reference), { withCredentials: true });
      this.#manifests.set(manifest.digest, Promise.resolve(manifest));
      return manifest;
    });
    if (isDigest(reference)) this.#manifests.set(reference, asking);
    asking.catch(() => this.#manifests.delete(reference));
    return asking;
  }

  async blob(digest: string, request: Request): Promise<Route> {
    const route = await this.#routeTo(`blobs/${digest}`, request);
    return { ...route, checksumOf: () => ({ checksum: digest, verifiedBy: 'manifest' }) };
  }

  async #routeTo(path: string, request: Request, headers = {}): Promise<Route> {
    this.#scheme ??= schemeOf(this.#host, request).catch((error: unknown) => {
      this.#scheme = undefined;
      throw error;
    });
    return this.#access.routeTo(`${await this.#scheme}://${this.#host}/v2/${this.#name}/${path}`, request, headers);
  }
}

/** Gives the one `Repository` for each host and name. */
export function repositories(customsOf: (host: string) => Customs): (host: string, name: string) => Repository {
  const known = new Map<string, Repository>();
  return (host, name) => {
    const repository = known.get(`${host}/${name}`) ?? new Repository(host, name, customsOf(host));
    known.set(`${host}/${name}`, repository);
    return repository;
  };
}

/** As for Docker, a registry on this machine may do without TLS. */
async function schemeOf(host: string, request: Request): Promise<string> {
  if (!LOOPBACK.test(host)) return 'https';
  try {
    await request({ url: `https://${host}/v2/`, onResponse: () => ({ about: 'file' }) }, () => {}).catch(unlessRefused);
    return 'https';
  } catch (error) {
    if (error instanceof RangefetchError && NOT_TLS.test(codeOf(error.cause) ?? '')) return 'http';
    throw error;
  }
}
