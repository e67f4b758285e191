import { hash } from 'node:crypto';
import { RangefetchError } from '../../api/errors.js';
import type { SourceResponse } from '../../api/source.js';
import { jsonIn, notAListing } from '../listings.js';

export const OCI_MANIFEST = 'application/vnd.oci.image.manifest.v1+json';
export const OCI_INDEX = 'application/vnd.oci.image.index.v1+json';
export const DOCKER_MANIFEST = 'application/vnd.docker.distribution.manifest.v2+json';
const DOCKER_LIST = 'application/vnd.docker.distribution.manifest.list.v2+json';
export const ANY_MANIFEST = [OCI_MANIFEST, OCI_INDEX, DOCKER_MANIFEST, DOCKER_LIST].join(', ');

export interface Platform {
  os?: unknown;
  architecture?: unknown;
  variant?: unknown;
}

/** A blob, or a manifest, as another manifest refers to it. */
export interface Descriptor {
  mediaType?: unknown;
  digest: string;
  size: number;
  annotations?: Record<string, unknown>;
  platform?: Platform;
}

export interface Manifest {
  bytes: Buffer;
  digest: string;
  mediaType: string;
  config: Descriptor | undefined;
  layers: Descriptor[];
  /** Only an index has them. */
  manifests: Descriptor[] | undefined;
}

/** A digest becomes part of URLs and of file names, so nothing else may pass for one. */
export function isDigest(text: unknown): text is string {
  return typeof text === 'string' && /^(sha256:[\da-f]{64}|sha512:[\da-f]{128})$/.test(text);
}

export function digestOf(bytes: Buffer, algorithm = 'sha256'): string {
  return `${algorithm}:${hash(algorithm, bytes)}`;
}

/** Reads a manifest or an index, and holds it to the digest that it was asked for by, or that it came with. */
export function parseManifest(response: SourceResponse, reference: string): Manifest {
  const { body: bytes, headers, request } = response;
  const { schemaVersion, mediaType, config, layers, manifests } = Object(jsonIn(response)) as Record<string, unknown>;
  if (schemaVersion === 1) {
    throw new RangefetchError('BAD_RESPONSE', `${request.url.host} has it only in Docker's first format.`, {
      hint: 'Push it again with a current tool.',
    });
  }
  const stated = [reference, headers['docker-content-digest']].find(isDigest);
  const digest = digestOf(bytes, stated?.split(':')[0]);
  const isIndex = Array.isArray(manifests);
  const parts: unknown[] = isIndex ? manifests : [layers ?? [], config ?? []].flat();
  const isKnown = isIndex || Array.isArray(layers) || (config && !layers);
  if (!isKnown || !parts.every(isDescriptor)) throw notAListing(response, 'a manifest', 'the address');
  if (stated && stated !== digest)
    throw new RangefetchError('CHECKSUM_MISMATCH', `${request.url.host} sent a manifest that is not ${stated}.`);
  return {
    bytes,
    digest,
    mediaType: typeof mediaType === 'string' ? mediaType : isIndex ? OCI_INDEX : OCI_MANIFEST,
    config: isIndex ? undefined : ((config ?? undefined) as Descriptor | undefined),
    layers: isIndex ? [] : ((layers ?? []) as Descriptor[]),
    manifests: isIndex ? (manifests as Descriptor[]) : undefined,
  };
}

/** The layers and the config, each once. */
export function blobsOf({ layers, config }: Manifest): Descriptor[] {
  return [...new Map([...layers, ...(config ? [config] : [])].map((blob) => [blob.digest, blob])).values()];
}

function isDescriptor(value: unknown): boolean {
  const { digest, size } = Object(value) as Record<string, unknown>;
  return isDigest(digest) && Number.isSafeInteger(size) && Number(size) >= 0;
}
