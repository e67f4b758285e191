import { createServer } from 'node:http';
import { connect } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { gzipSync } from 'node:zlib';
import { repositoriesWith } from '../sources/doi-server.js';
import { hubWith } from '../sources/hub-server.js';
import { FILES, plainIndex, send } from '../sources/indexes/site.js';
import { registryOf } from '../sources/registry-server.js';
import { bucketWith, KEYS } from '../sources/s3-server.js';
import { named } from '../sources/user.js';
import { listen } from '../support/http.js';
import { bytes, type Call, hashOf, KiB, type Origin, serve } from '../support/origin.js';
import { authority } from '../support/tls.js';
import { tarOf, zipOf } from '../unpack/packing.js';

const [ISO, MODEL] = [bytes(300 * KiB, 'iso'), bytes(300 * KiB, 'model')];
const ARCHIVE = gzipSync(tarOf(named('tool-1.2/bin/tool', 'tool-1.2/README')));
const PARTS = ['train', 'val'].flatMap((set) => [0, 1, 2, 3].map((number) => `${set}/part-00${number}.tar`));
const ASSET = {
  name: 'tool-linux.tgz',
  size: ARCHIVE.length,
  browser_download_url: 'https://example.com/tool-1.2.tgz',
};

export const SHA256SUMS = `${hashOf(ISO)}  os.iso\n`;

const SITE = {
  'os.iso': ISO,
  'model.bin': MODEL,
  'rows.csv': 'a,b\n1,2\n',
  SHA256SUMS,
  'data.tar.gz': ARCHIVE,
  'data.tar.gz.partaa': ARCHIVE.subarray(0, 40),
  'data.tar.gz.partab': ARCHIVE.subarray(40, 80),
  'data.tar.gz.partac': ARCHIVE.subarray(80),
  'tool-1.2.tgz': ARCHIVE,
  'images.zip': zipOf(named('train/1.png', 'val/1.png')),
  'repos/acme/tool/releases/latest': JSON.stringify({ tag_name: 'v1.2', assets: [ASSET] }),
  ...named(...PARTS, ...FILES.map((path) => `pub/${path}`)),
};

/**
 * Stand-ins for all that the manual's examples name, and the variables that lead to them. The proxy knows only these
 * hosts, so no request leaves this machine.
 */
export async function internet() {
  const [site, bucket] = [await website(), await store()];
  const sites = await repositoriesWith(named('mean.nc', 'README'));
  sites.intercept = renaming('zenodo.1234567', 'zenodo.11');
  const proxy = await proxyTo({
    'example.com': site,
    'mirror.example.com': site,
    'api.github.com': site,
    's3.example.com': bucket,
    'doi.org': sites.origin,
    'zenodo.org': sites.origin,
    ...(await registries()),
  });
  return { ...proxy, ...KEYS, AWS_ENDPOINT_URL: bucket.base, HF_ENDPOINT: (await hub()).base };
}

function website() {
  return serve((call) => {
    const path = call.path.slice(1);
    if (path in SITE) return call.file(Buffer.from(SITE[path]));
    return /^pub\/(.*\/)?$/.test(path) ? send(call, plainIndex(path.slice('pub/'.length))) : call.answer(404);
  });
}

async function store() {
  const bucket = await bucketWith(named('data/a.csv', 'data/2026/b.csv'));
  bucket.intercept = renaming(/^\/bucket/, '/data');
  return bucket.origin;
}

async function hub() {
  const made = await hubWith(
    {
      'config.json': '{}',
      'model.safetensors': '\x02\0\0\0\0\0\0\0{}',
      'train/rows.csv': 'a,b\n',
      'train/text.tar.gz': ARCHIVE,
    },
    { repo: 'acme/model' },
  );
  const renames = [
    renaming('/api/datasets/acme/corpus', '/api/models/acme/model'),
    renaming('/datasets/acme/corpus', '/acme/model'),
    renaming('/revision/v2', '/revision/main'),
  ];
  made.intercept = (call) => renames.some((rename) => rename(call));
  return made.origin;
}

async function registries() {
  const [artifacts, images, models] = await Promise.all(
    ['acme/weights', 'library/alpine', 'library/llama3.2'].map(registryOf),
  );
  for (const registry of [artifacts, images, models]) registry.wantsToken = false;
  artifacts.pushFiles('v1', named('weights.bin'));
  const config = images.blob('{"os":"linux","architecture":"arm64"}', 'application/vnd.oci.image.config.v1+json');
  images.push('3', { config, layers: [images.blob('layer')] });
  models.pushModel('3b', { model: 'GGUF' });
  return { 'ghcr.io': artifacts.origin, 'registry-1.docker.io': images.origin, 'registry.ollama.ai': models.origin };
}

/** Lets a stand-in answer under the name that the manual uses. */
function renaming(from: string | RegExp, to: string) {
  return (call: Call) => {
    call.request.url = call.path.replace(from, to);
    return false;
  };
}

async function proxyTo(origins: Record<string, Origin>) {
  const ca = authority();
  const names = Object.keys(origins).map((host) => `DNS:${host}`);
  const tls = createTlsServer(ca.issue(names.join()).pem, (client) => {
    const upstream = connect(Number(new URL(origins[client.servername].base).port), '127.0.0.1');
    client.on('error', () => {}).on('close', () => upstream.destroy());
    client.pipe(upstream.on('error', () => {})).pipe(client);
  });
  const proxy = createServer().on('connect', ({ url }, socket) => {
    if (!(url.replace(':443', '') in origins)) return socket.end('HTTP/1.1 403 Forbidden\r\n\r\n');
    socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
    tls.emit('connection', socket);
  });
  return { https_proxy: `http://127.0.0.1:${await listen(proxy)}`, SSL_CERT_FILE: ca.cacert };
}
