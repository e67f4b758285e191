import { invalidInput, RangefetchError } from '../../api/errors.js';
import type { Listing, Route, Source, SourceAddress, SourceContext } from '../../api/source.js';
import { excerpt } from '../../text/printable.js';
import type { Env } from '../environment.js';
import { isFolderPath, jsonIn, lastPartOf, pagesInACircle, type Request } from '../listings.js';
import type { Customs } from './access.js';
import { type Content, contentsOf, isImage } from './contents.js';
import { DOCKER_HUB, findDockerLogin, isDockerHub } from './docker-login.js';
import { ANY_MANIFEST, isDigest, type Manifest } from './manifest.js';
import { assertPlatform, checkPlatform, chooseManifest } from './platform.js';
import { type Repository, repositories } from './repository.js';

const PARTS = /^([a-z\d][a-z\d._/-]*)(?::(\w[\w.-]{0,127}))?(?:@(\w+:\w+))?(?:\/(.*))?$/s;
const DEEPEST_INDEX = 8;

/** `oci://HOST/NAME[:TAG][@DIGEST][/PATH]`. A path needs a tag or a digest before it. */
interface Reference {
  repository: Repository;
  /** As it was written, without Docker Hub's `library/`. */
  name: string;
  tag: string | undefined;
  digest: string | undefined;
  path: string;
}

/** Artifacts and container images in OCI registries. */
export class Oci implements Source {
  readonly #repositoryAt: ReturnType<typeof repositories>;
  readonly #platform: string | undefined;
  /** By digest and tag, and then by path. Each of a manifest's thousands of files is looked up in it. */
  readonly #contents = new Map<string, Map<string, Content>>();

  /** A `user` that is given takes the place of Docker's logins. */
  constructor(env: Env, { platform, user }: { platform?: string; user?: string }) {
    this.#repositoryAt = repositories((host) => customsOf(env, host, Boolean(user)));
    this.#platform = checkPlatform(platform);
  }

  async route(address: SourceAddress, { request }: SourceContext): Promise<Route | 'folder'> {
    const reference = this.#parse(address);
    if (isFolderPath(reference.path)) return 'folder';
    const manifest = await this.#resolve(reference, request);
    const key = `${manifest.digest} ${reference.tag ?? ''}`;
    const files =
      this.#contents.get(key) ?? new Map(contentsOf(manifest, reference.tag).map((file) => [file.path, file]));
    this.#contents.set(key, files);
    const file = files.get(reference.path);
    if (!file && [...files.keys()].some((path) => path.startsWith(`${reference.path}/`))) return 'folder';
    if (!file) throw noSuchPath(reference.path);
    const route = await reference.repository.blob(file.digest, request);
    return { ...route, content: file.bytes };
  }

  /** Every file's address names the manifest's digest, so a push in the meantime changes nothing. */
  async list(address: SourceAddress, { request, warn }: SourceContext): Promise<Listing> {
    const reference = this.#parse(address);
    const { name, tag, path } = reference;
    const manifest = await this.#resolve(reference, request);
    const all = contentsOf(manifest, tag, path === '' ? warn : undefined);
    const pinned = `oci://${address.host}/${name}${tag ? `:${tag}` : ''}@${manifest.digest}`;
    const lone = all.find((file) => file.path === path);
    const folder = lone ? path.slice(0, path.lastIndexOf('/') + 1) : isFolderPath(path) ? path : `${path}/`;
    const files = (lone ? [lone] : all.filter((file) => file.path.startsWith(folder))).map((file) => ({
      url: `${pinned}/${file.path}`,
      path: file.path.slice(folder.length),
      size: file.size,
      checksum: file.digest,
    }));
    if (path !== '' && files.length === 0) throw noSuchPath(path);
    return { folder: lone ? undefined : lastPartOf(path || name), files };
  }

  /** Follows indexes to the manifest for one platform. */
  async #resolve({ repository, tag, digest, path }: Reference, request: Request): Promise<Manifest> {
    let manifest = await repository.manifest(digest ?? tag ?? 'latest', ANY_MANIFEST, request);
    const isChecked = this.#platform && isImage(manifest) && !(digest && path);
    if (this.#platform && isChecked && manifest.config) {
      const route = await repository.blob(manifest.config.digest, request);
      assertPlatform(Object(await request(route, jsonIn, { withCredentials: true })), this.#platform);
    }
    for (let depth = 0; manifest.manifests; depth++) {
      if (depth === DEEPEST_INDEX) throw pagesInACircle();
      manifest = await repository.manifest(
        chooseManifest(manifest.manifests, this.#platform).digest,
        ANY_MANIFEST,
        request,
      );
    }
    return manifest;
  }

  #parse({ host, path: rest, text }: SourceAddress): Reference {
    const [, written = '', tag, digest, path = ''] = PARTS.exec(rest) ?? [];
    const name = written.replace(/\/$/, '');
    const isName = name.split('/').every((part) => /^[a-z\d]/.test(part));
    // Without a tag, the pattern would take what follows a capital letter for a path.
    if (!isName || (path && !tag && !digest) || (digest && !isDigest(digest)) || !URL.parse(`https://${host}`)) {
      throw invalidInput(
        `"${excerpt(text.replace(/\/$/, ''), 200)}" is not of the form oci://HOST/NAME[:TAG|@sha256:HEX][/PATH].`,
        'The name is in lower case. Docker Hub is docker.io, as in oci://docker.io/alpine:3.',
      );
    }
    const repository = isDockerHub(host)
      ? this.#repositoryAt(DOCKER_HUB, name.includes('/') ? name : `library/${name}`)
      : this.#repositoryAt(host.toLowerCase(), name);
    return { repository, name, tag: tag ?? (digest ? undefined : 'latest'), digest, path };
  }
}

function customsOf(env: Env, host: string, hasUser: boolean): Customs {
  const logIn = `"docker login${host === DOCKER_HUB ? '' : ` ${host}`}"`;
  return {
    findLogin: async () => (hasUser ? undefined : findDockerLogin(env, host)),
    advise(status, login) {
      if (status === 404) return 'Check the name and the tag. Without a tag, "latest" is asked for.';
      if (status !== 401 && status !== 403) return undefined;
      if (login instanceof RangefetchError) return `${login.message} Mend that, or give -u NAME:PASSWORD.`;
      return login === 'found' || hasUser
        ? `Your login was refused, or has no access to this name. Check the name, or renew the login with ${logIn}.`
        : `It does not exist, or is private. Check the name, or log in with ${logIn} or -u NAME:PASSWORD.`;
    },
  };
}

function noSuchPath(path: string): RangefetchError {
  return new RangefetchError('HTTP_STATUS', `Its manifest has no file "${excerpt(path)}".`, {
    status: 404,
    hint: 'Leave out the path and add --dry-run to see what there is.',
  });
}
