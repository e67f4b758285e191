import { excerpt } from '../../text/printable.js';
import {
  blobsOf,
  type Descriptor,
  DOCKER_MANIFEST,
  digestOf,
  type Manifest,
  OCI_INDEX,
  OCI_MANIFEST,
} from './manifest.js';

const IMAGE_CONFIG = /^application\/vnd\.(oci\.image\.config|docker\.container\.image)\.v1\+json$/;
const TITLES = ['org.opencontainers.image.title', 'org.cncf.model.filepath'];
const OCI_TYPES: Record<string, string> = {
  'application/vnd.docker.container.image.v1+json': 'application/vnd.oci.image.config.v1+json',
  'application/vnd.docker.image.rootfs.diff.tar': 'application/vnd.oci.image.layer.v1.tar',
  'application/vnd.docker.image.rootfs.diff.tar.gzip': 'application/vnd.oci.image.layer.v1.tar+gzip',
  'application/vnd.docker.image.rootfs.foreign.diff.tar.gzip': 'application/vnd.oci.image.layer.v1.tar+gzip',
};

/** One file that a manifest is saved as. One with `bytes` is no blob of the registry's. */
export interface Content {
  path: string;
  digest: string;
  size: number;
  bytes?: Buffer;
}

export function isImage({ config }: Manifest): boolean {
  return IMAGE_CONFIG.test(String(config?.mediaType));
}

/** An artifact's layers under their titles. Anything else becomes an OCI layout, in which it is known by `tag`. */
export function contentsOf(
  manifest: Manifest,
  tag: string | undefined,
  warn = (_message: string): void => {},
): Content[] {
  const { layers, config } = manifest;
  const untitled = layers.filter((layer) => !titleOf(layer));
  const titled = [...layers, ...(config ? [config] : [])].filter(titleOf);
  if (titled.length === 0 || (isImage(manifest) && untitled.length > 0)) return layoutOf(manifest, tag);

  for (const { digest } of untitled) warn(`The layer ${digest} has no title, and is left out.`);
  const files = new Map<string, Content>();
  for (const layer of titled) {
    const { digest, size, annotations, mediaType } = layer;
    let path = titleOf(layer);
    // oras packs a folder, and gives the archive the folder's name.
    const isFolder = annotations?.['io.deis.oras.content.unpack'] === 'true';
    if (isFolder || /^application\/vnd\.cncf\.model\..*\.tar(\+gzip|\+zstd)?$/.test(String(mediaType))) {
      const extension =
        isFolder || /gzip$/.test(String(mediaType)) ? '.gz' : /zstd$/.test(String(mediaType)) ? '.zst' : '';
      path = `${path.replace(/\/$/, '')}.tar${extension}`;
      warn(`"${excerpt(titleOf(layer))}" comes packed, as ${excerpt(path)}.`);
    }
    if ((files.get(path)?.digest ?? digest) !== digest) {
      warn(`Two layers have the title "${excerpt(path)}". The second gets the start of its digest added.`);
      path += `-${digest.slice(7, 19)}`;
    }
    files.set(path, { path, digest, size });
  }
  return [...files.values()];
}

function layoutOf(manifest: Manifest, tag: string | undefined): Content[] {
  const isDockers = manifest.mediaType === DOCKER_MANIFEST && isImage(manifest);
  const top = made('', isDockers ? inOciTypes(manifest) : manifest.bytes);
  const mediaType = isDockers ? OCI_MANIFEST : manifest.mediaType;
  const annotations = tag && { 'org.opencontainers.image.ref.name': tag };
  const manifests = [{ mediaType, digest: top.digest, size: top.size, annotations }];
  const pathOf = (digest: string): string => `blobs/${digest.replace(':', '/')}`;
  return [
    ...blobsOf(manifest).map(({ digest, size }) => ({ path: pathOf(digest), digest, size })),
    { ...top, path: pathOf(top.digest) },
    made('oci-layout', { imageLayoutVersion: '1.0.0' }),
    made('index.json', { schemaVersion: 2, mediaType: OCI_INDEX, manifests }),
  ];
}

/** Readers of a layout pass over a manifest in Docker's types. The blobs are the same in both. */
function inOciTypes({ config, layers }: Manifest): object {
  const retyped = (blob: Descriptor) => ({ ...blob, mediaType: OCI_TYPES[String(blob.mediaType)] ?? blob.mediaType });
  return { schemaVersion: 2, mediaType: OCI_MANIFEST, config: config && retyped(config), layers: layers.map(retyped) };
}

function made(path: string, content: object): Content {
  const bytes = Buffer.isBuffer(content) ? content : Buffer.from(JSON.stringify(content));
  return { path, digest: digestOf(bytes), size: bytes.length, bytes };
}

function titleOf({ annotations }: Descriptor): string {
  return (
    TITLES.map((name) => annotations?.[name]).find(
      (title): title is string => typeof title === 'string' && title !== '',
    ) ?? ''
  );
}
