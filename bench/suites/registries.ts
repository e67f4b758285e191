import { hash, randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CDN_HOST } from '../lab/certificate.js';
import { checkFiles } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { type Client, RANGEFETCH } from '../race/clients.js';
import type { Contender, Row, Target } from '../race/row.js';
import { sh } from '../race/shell.js';
import { KiB, MiB } from '../units.js';
import { ownSeconds, type Path } from '../wire/path.js';
import { timeAgainst } from './targets.js';

const NEAR: Path = { mbit: 400, roundTrip: 20 };
const OCEAN: Path = { mbit: 200, roundTrip: 150, loss: 0.1 };
const COMMIT = 'c'.repeat(40);

/** Ollama's server has to be started inside each run, so its time is what its script prints: that of the pull alone. */
const AGAINST_OLLAMA: Target = {
  label: 'Time against the pull alone',
  unit: 'x',
  value: (results) => results.median('rangefetch', 'seconds') / results.median('ollama', 'figure'),
  atMost: 1,
};

interface Blob {
  name: string;
  sha256: string;
  size: number;
}

/** What nginx plays, what each client runs, and where a blob then lies. */
interface Service {
  nginx: string;
  commands: Partial<Record<Client, string>>;
  pathOf(blob: Blob): string;
}

export function registries(lab: Lab): Row[] {
  const hf = { ...timeAgainst('hf', 1), atMost: undefined };
  return [
    rowOf(lab, 'An OCI artifact, near', NEAR, 256 * MiB, artifact, timeAgainst('oras', 1)),
    rowOf(lab, 'An OCI artifact, across an ocean', OCEAN, 32 * MiB, artifact, timeAgainst('oras', 0.7)),
    rowOf(lab, 'An Ollama model, near', NEAR, 256 * MiB, model, AGAINST_OLLAMA),
    rowOf(lab, 'A model on the Hub, near', NEAR, 256 * MiB, repository, hf),
  ];
}

function rowOf(
  lab: Lab,
  title: string,
  path: Path,
  size: number,
  serviceOf: (blobs: Blob[], host: string) => Service,
  target: Target,
): Row {
  const sizes = { 'weights.bin': lab.scaled(size), 'config.json': 2 * KiB, 'card.md': 8 * KiB };
  const bytes = Object.values(sizes).reduce((sum, each) => sum + each);
  return {
    title,
    needs: ['nginx', 'openssl'],
    baseline: { name: 'the wire', rate: bytes / ownSeconds(path, bytes) },
    targets: [target],
    runs: 3,
    async stage(): Promise<Contender[]> {
      const wire = await lab.wire();
      const { host } = new URL(wire.https);
      const blobs = Object.entries(sizes).map(([name, length]) => writeBlob(lab.fixtures.dir, name, length));
      const { nginx, commands, pathOf } = serviceOf(blobs, host);
      // Ollama and hf want their redirects to lead to another host name, which only these runs can resolve.
      const hosts = join(lab.fixtures.dir, 'hosts');
      writeFileSync(hosts, `${host} ${CDN_HOST}\n`);
      const setUp = sh`mount --bind ${hosts} /etc/hosts; ip link set lo up; export SSL_CERT_FILE=${wire.certificate}`;
      const hashes = new Map(blobs.map((blob) => [pathOf(blob), blob.sha256]));
      const files = { folder: '', names: [...hashes.keys()], bytes, sha256: (name: string) => hashes.get(name) };
      return Object.entries(commands).map(([client, command]) => ({
        name: client,
        client: client as Client,
        script: wire.inside(sh`unshare --mount bash -ec ${`${setUp}; ${command}`}`),
        bytes,
        meter: wire.meter({ ...path, nginx }),
        check: (dir, stdout) => checkFiles(dir, files) ?? (client === 'ollama' ? Number(stdout) : undefined),
      }));
    },
  };
}

function artifact(blobs: Blob[], host: string): Service {
  const layers = blobs.map((blob) => ({
    ...descriptorOf(blob, 'application/octet-stream'),
    annotations: { 'org.opencontainers.image.title': blob.name },
  }));
  const config = { mediaType: 'application/vnd.oci.empty.v1+json', digest: `sha256:${hash('sha256', '{}')}`, size: 2 };
  return {
    nginx: registryOf({ mediaType: 'application/vnd.oci.image.manifest.v1+json', config, layers }),
    commands: {
      rangefetch: ours(sh`oci://${host}/acme/model:v1 -d .`),
      oras: sh`oras pull ${host}/acme/model:v1 >/dev/null`,
    },
    pathOf: ({ name }) => name,
  };
}

function model(blobs: Blob[], host: string): Service {
  const types = ['ollama.image.model', 'docker.container.image.v1+json', 'ollama.image.license'];
  const [weights, config, license] = blobs.map((blob, at) => descriptorOf(blob, `application/vnd.${types[at]}`));
  const name = sh`${host}/acme/model:v1`;
  const mediaType = 'application/vnd.docker.distribution.manifest.v2+json';
  return {
    nginx: registryOf({ mediaType, config, layers: [weights, license] }),
    commands: {
      rangefetch: `OLLAMA_MODELS=.ollama/models ${ours(`ollama://${name}`)}`,
      ollama: `
        ollama serve >/dev/null 2>&1 &
        trap "kill $!" EXIT
        until ollama list >/dev/null 2>&1; do kill -0 $!; sleep 0.1; done
        TIMEFORMAT=%3R; { time ollama pull ${name} >/dev/null 2>&1; } 2>&1`,
    },
    pathOf: ({ sha256 }) => `.ollama/models/blobs/sha256-${sha256}`,
  };
}

function repository(blobs: Blob[], host: string): Service {
  const tree = blobs.map(({ name, size, sha256 }) => {
    return { type: 'file', path: name, size, oid: sha256.slice(0, 40), lfs: { oid: sha256, size, pointerSize: 134 } };
  });
  const resolves = blobs.map(
    ({ name, size, sha256 }) => `location = /acme/model/resolve/${COMMIT}/${name} {
      add_header x-repo-commit ${COMMIT}; add_header x-linked-etag '"${sha256}"'; add_header x-linked-size ${size};
      return 302 https://${CDN_HOST}/blobs/${sha256};
    }`,
  );
  const env = sh`HF_ENDPOINT=https://${host} HF_HUB_CACHE=cache `;
  return {
    nginx: `
      location /api/models/acme/model { return 200 '${JSON.stringify({ id: 'acme/model', sha: COMMIT })}'; }
      location /api/models/acme/model/tree/ { return 200 '${JSON.stringify(tree)}'; }
      ${resolves.join('\n')}`,
    commands: { rangefetch: env + ours('hf://acme/model --hf-cache'), hf: `${env}hf download acme/model >/dev/null` },
    pathOf: ({ name }) => `cache/models--acme--model/snapshots/${COMMIT}/${name}`,
  };
}

function registryOf(fields: { mediaType: string; config: unknown; layers: unknown[] }): string {
  const manifest = JSON.stringify({ schemaVersion: 2, ...fields });
  return `
    location ~ ^/v2/.*/manifests/ {
      default_type ${fields.mediaType};
      add_header docker-content-digest sha256:${hash('sha256', manifest)};
      return 200 '${manifest}';
    }
    location ~ ^/v2/.*/blobs/sha256:(.*) { return 307 https://${CDN_HOST}/blobs/$1; }`;
}

function ours(args: string): string {
  return `${RANGEFETCH} --quiet --cacert "$SSL_CERT_FILE" ${args} >/dev/null`;
}

function descriptorOf({ sha256, size }: Blob, mediaType: string): object {
  return { mediaType, digest: `sha256:${sha256}`, size };
}

function writeBlob(root: string, name: string, size: number): Blob {
  const bytes = randomBytes(size);
  const sha256 = hash('sha256', bytes);
  mkdirSync(join(root, 'blobs'), { recursive: true });
  writeFileSync(join(root, 'blobs', sha256), bytes);
  return { name, sha256, size };
}
