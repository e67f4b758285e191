import { text } from 'node:stream/consumers';
import { type Call, hashOf, serve } from '../support/origin.js';
import { json } from './hub-server.js';
import { user } from './user.js';

export const OCI = 'application/vnd.oci.image.manifest.v1+json';
export const DOCKER = 'application/vnd.docker.distribution.manifest.v2+json';
export const digestOf = (body: string | Buffer) => `sha256:${hashOf(body)}`;

/**
 * A stand-in for a registry with one repository, its token service and its CDN, each at an origin of its own.
 * `intercept` sees each request to the registry first, and returns true if it has answered.
 */
export async function registryOf(name: string) {
  const blobs = new Map<string, Buffer>();
  const manifests = new Map<string, string>();

  const cdn = await serve((call) => {
    const body = blobs.get(call.path.slice(1));
    return registry.deliver(call, registry.spoil(body));
  });
  const realm = await serve(async (call) => {
    const form = new URLSearchParams(
      call.request.method === 'POST' ? await text(call.request) : call.path.split('?')[1],
    );
    const login = form.get('refresh_token') ?? atob(call.request.headers.authorization?.slice('Basic '.length) ?? '');
    const isAsked = form.get('scope') === `repository:${name}:pull` && form.get('service') === 'a, b';
    if (!isAsked || login !== registry.login) return call.answer(401);
    json(call, { access_token: `token-number-${++registry.issued}`, expires_in: registry.life });
  });
  const origin = await serve((call) => {
    if (registry.intercept(call)) return;
    const number = Number(/^Bearer token-number-(\d+)$/.exec(call.request.headers.authorization ?? '')?.[1]);
    if (registry.wantsToken && !(number > registry.revoked)) {
      const challenge = `Bearer realm="${realm.base}/token",service="a, b",scope="repository:${name}:pull"`;
      return call.answer(401, { 'www-authenticate': challenge });
    }
    const [, kind, reference] = new RegExp(`^/v2/${name}/(manifests|blobs)/(.+)$`).exec(call.path) ?? [];
    if (kind === 'blobs' && blobs.has(reference))
      return call.answer(307, { location: `${registry.cdnBase}/${reference}` }, '');
    const manifest = kind === 'manifests' && manifests.get(reference);
    if (!manifest) return call.answer(404);
    call.answer(200, { 'content-type': JSON.parse(manifest).mediaType }, manifest);
  });

  const registry = {
    origin,
    cdn,
    realm,
    blobs,
    manifests,
    cdnBase: cdn.base,
    host: origin.base.slice('http://'.length),
    user: user(),
    wantsToken: true,
    /** What the token service wants: `NAME:PASSWORD`, an identity token, or nothing. */
    login: '',
    issued: 0,
    /** Tokens up to this number are refused. */
    revoked: 0,
    life: undefined as number | undefined,
    intercept: (_call: Call): unknown => false,
    spoil: (body: Buffer) => body,
    deliver: (call: Call, body: Buffer): unknown => call.file(body),
    /** Stores a blob, and returns its descriptor. */
    blob(body: string | Buffer, mediaType = 'application/octet-stream', annotations?: object) {
      blobs.set(digestOf(body), Buffer.from(body));
      return { mediaType, digest: digestOf(body), size: Buffer.byteLength(body), annotations };
    },
    /** Stores a manifest or an index, and returns its descriptor. */
    push(tag: string, fields: object, mediaType = OCI) {
      const manifest = JSON.stringify({ schemaVersion: 2, mediaType, ...fields }, null, 3);
      manifests.set(tag, manifest).set(digestOf(manifest), manifest);
      return { mediaType, digest: digestOf(manifest), size: manifest.length };
    },
    titled: (title: string, body: string) =>
      registry.blob(body, undefined, { 'org.opencontainers.image.title': title }),
    pushFiles(tag: string, files: Record<string, string>, more: object[] = []) {
      const layers = [...Object.entries(files).map(([title, body]) => registry.titled(title, body)), ...more];
      return registry.push(tag, { config: registry.blob('{}', 'application/vnd.oci.empty.v1+json'), layers });
    },
    /** `layers` are by Ollama's kinds, such as `model`. */
    pushModel(tag: string, layers: Record<string, string | Buffer>) {
      const config = registry.blob('{"model_format":"gguf"}', 'application/vnd.docker.container.image.v1+json');
      const described = Object.entries(layers).map(([kind, body]) =>
        registry.blob(body, `application/vnd.ollama.image.${kind}`),
      );
      return registry.push(tag, { config, layers: described }, DOCKER);
    },
  };
  return registry;
}
