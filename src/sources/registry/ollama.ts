import { invalidInput } from '../../api/errors.js';
import type { ListedFile, Listing, Route, Source, SourceAddress, SourceContext } from '../../api/source.js';
import { excerpt } from '../../text/printable.js';
import type { Request } from '../listings.js';
import type { Customs } from './access.js';
import { type Descriptor, DOCKER_MANIFEST, isDigest, type Manifest } from './manifest.js';
import { repositories } from './repository.js';

const PART = /^\w[\w.-]{0,79}$/;
const HOST = /^\w[\w.-]*(:\d+)?$/;
const GGUF = /^application\/vnd\.ollama\.image\.(model|projector|adapter)$/;

const CUSTOMS: Customs = {
  findLogin: async () => undefined,
  advise(status) {
    if (status === 404) return 'Check the name and the tag. Without a tag, "latest" is asked for.';
    if (status === 412) return 'The registry gives this model only to a recent Ollama. Use "ollama pull".';
    return status === 401 || status === 403
      ? 'The model is private, or does not exist. rangefetch does not sign with your Ollama key, so use "ollama pull" for a private model.'
      : undefined;
  },
};

export interface ModelName {
  host: string;
  namespace: string;
  model: string;
  tag: string;
  /** Set if the address names one of the model's blobs. */
  blob: string | undefined;
}

/** Ollama's registry, or one that speaks its protocol. As files, a model is its GGUFs. */
export class Ollama implements Source {
  readonly #repositoryAt = repositories(() => CUSTOMS);

  async route(address: SourceAddress, { request }: SourceContext): Promise<Route> {
    const name = parseModelName(address);
    const digest = name.blob ?? weightsOf(await this.manifest(name, request)).digest;
    return this.#repositoryAt(name.host, `${name.namespace}/${name.model}`).blob(digest, request);
  }

  async list(address: SourceAddress, { request }: SourceContext): Promise<Listing> {
    const name = parseModelName(address);
    const stem = `${name.model}-${name.tag}`;
    if (name.blob) return { files: [{ url: address.text, path: name.blob.replace(':', '-'), checksum: name.blob }] };
    const counts = new Map<string, number>();
    const files = ggufsOf(await this.manifest(name, request)).map((layer) => {
      const kind = kindOf(layer);
      const count = (counts.get(kind) ?? 0) + 1;
      counts.set(kind, count);
      return listedBlob(
        name,
        layer,
        `${stem}${kind === 'model' ? '' : `-${kind}`}${count > 1 ? `-${count}` : ''}.gguf`,
      );
    });
    return { files };
  }

  async manifest({ host, namespace, model, tag }: ModelName, request: Request): Promise<Manifest> {
    const manifest = await this.#repositoryAt(host, `${namespace}/${model}`).manifest(tag, DOCKER_MANIFEST, request);
    const isOllamas = (layer: Descriptor): boolean => String(layer.mediaType).startsWith('application/vnd.ollama.');
    // A model that runs in Ollama's cloud has a config and no layers.
    if (!manifest.manifests && (manifest.layers.length === 0 || manifest.layers.some(isOllamas))) return manifest;
    throw invalidInput('It is not a model for Ollama.', `Try oci://${host}/${namespace}/${model}:${tag}.`);
  }
}

/** `[HOST/][NAMESPACE/]MODEL[:TAG]`, with Ollama's defaults. */
export function parseModelName({ host: first, path }: SourceAddress): ModelName {
  const written = `${first}/${path}`.replace(/\/$/, '');
  const [name = '', blob, ...more] = written.split('@');
  const parts = name.split('/');
  const [model = '', tag = 'latest', ...rest] = (parts.pop() as string).split(':');
  const [namespace = 'library', host = 'registry.ollama.ai', ...above] = parts.reverse();
  const isWhole =
    [namespace, model, tag].every((part) => PART.test(part)) && !namespace.includes('.') && HOST.test(host);
  if (isWhole && [...more, ...rest, ...above].length === 0 && (blob === undefined || isDigest(blob)))
    return { host, namespace, model, tag, blob };
  throw invalidInput(
    `"ollama://${excerpt(written, 200)}" is not of the form ollama://[HOST/][NAMESPACE/]MODEL[:TAG].`,
    'Write the name as for "ollama pull". A host needs a namespace after it, such as library.',
  );
}

/** Its address names the blob, so a push in the meantime changes nothing. */
export function listedBlob(
  { host, namespace, model }: ModelName,
  { digest, size }: Descriptor,
  path: string,
): ListedFile {
  return { url: `ollama://${host}/${namespace}/${model}@${digest}`, path, size, checksum: digest };
}

function kindOf({ mediaType }: Descriptor): string {
  return /^application\/vnd\.ollama\.image\.(\w+)$/.exec(String(mediaType))?.[1] ?? '';
}

function ggufsOf({ layers }: Manifest): Descriptor[] {
  const ggufs = layers.filter(({ mediaType }) => GGUF.test(String(mediaType)));
  if (ggufs.some((layer) => kindOf(layer) === 'model')) return ggufs;
  throw invalidInput('The model has no GGUF file.', "Leave out -d and -o, to save it in Ollama's store.");
}

function weightsOf(manifest: Manifest): Descriptor {
  const [weights, ...more] = ggufsOf(manifest).filter((layer) => kindOf(layer) === 'model');
  if (weights && more.length === 0) return weights;
  throw invalidInput('The model is in several files.', 'Name a folder for them with -d.');
}
