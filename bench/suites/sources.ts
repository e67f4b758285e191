import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { checkFiles, type FileSet } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { serveListing } from '../lab/listing.js';
import { KEYS, Radosgw } from '../lab/radosgw.js';
import { writeTree } from '../lab/trees.js';
import { type Client, RANGEFETCH } from '../race/clients.js';
import type { Contender, Row } from '../race/row.js';
import { sh } from '../race/shell.js';
import { formatNumber, KiB, MiB } from '../units.js';
import { ownSeconds, type Path } from '../wire/path.js';
import type { Wire } from '../wire/wire.js';
import { flatMemory, timeAgainst } from './targets.js';

type Mix = [count: number, size: number][];

const LINKS: Record<string, Path> = {
  near: { mbit: 400, roundTrip: 20 },
  far: { mbit: 200, roundTrip: 80, loss: 0.01 },
};
const PREFIX: Mix = [
  [1, 64 * MiB],
  [24, 2 * MiB],
  [400, 32 * KiB],
];
const TREE: Mix = [
  [6, 2 * MiB],
  [300, 32 * KiB],
];
/** AWS speaks no HTTP/2, and the wire's usual port does. */
const S3_PORT = 8443;

export function sources(lab: Lab): Row[] {
  let bucket: Promise<Bucket> | undefined;
  const filled = (): Promise<Bucket> => {
    bucket ??= fillBucket(lab);
    return bucket;
  };
  const links = Object.entries(LINKS);
  return [
    ...links.map(([name, path]) => prefixRow(lab, `An S3 prefix, ${name}`, path, filled)),
    ...links.map(([name, path]) => treeRow(lab, `A folder tree, ${name}`, path)),
    longListingRow(lab),
  ];
}

function prefixRow(lab: Lab, title: string, path: Path, filled: () => Promise<Bucket>): Row {
  return {
    ...overWire(title, path, sizesOf(lab, PREFIX)),
    needs: ['nginx', 'openssl', 'radosgw', 'ceph-mon', 'ceph-osd'],
    targets: [timeAgainst('rclone', 1), timeAgainst('aws', 1)],
    async stage(): Promise<Contender[]> {
      const [wire, { files, socket }] = [await lab.wire(), await filled()];
      const nginx = `
        listen ${S3_PORT} ssl;
        location / { proxy_pass http://unix:${socket}; proxy_set_header Host $http_host; proxy_buffering off; }`;
      const [endpoint, prefix, { certificate }] = [`${wire.https}:${S3_PORT}`, `bench/${files.folder}/`, wire];
      const env =
        sh`env AWS_ENDPOINT_URL=${endpoint} AWS_EC2_METADATA_DISABLED=true AWS_REGION=us-east-1` +
        sh` AWS_ACCESS_KEY_ID=${KEYS.accessKeyId} AWS_SECRET_ACCESS_KEY=${KEYS.secretAccessKey} `;
      return contenders(wire, { ...path, nginx }, files, {
        rangefetch: env + RANGEFETCH + sh` --quiet --cacert ${certificate} s3://${prefix} -d .`,
        rclone:
          env +
          sh`rclone copy --quiet --ca-cert ${certificate} --s3-provider Ceph --s3-env-auth` +
          sh` --s3-endpoint ${endpoint} :s3:${prefix} .`,
        aws: env + sh`aws s3 sync --quiet --ca-bundle ${certificate} --endpoint-url ${endpoint} s3://${prefix} .`,
      });
    },
  };
}

function treeRow(lab: Lab, title: string, path: Path): Row {
  const sizes = sizesOf(lab, TREE);
  return {
    ...overWire(title, path, sizes),
    needs: ['nginx', 'openssl'],
    targets: [
      { label: "wget's time, against ours", unit: 'x', value: (r) => r.ratio('wget', 'rangefetch'), atLeast: 3 },
    ],
    async stage(): Promise<Contender[]> {
      const wire = await lab.wire();
      const files = writeTree(lab.fixtures.dir, 'tree', sizes, 5);
      const [url, { certificate }] = [`${wire.https}/${files.folder}/`, wire];
      return contenders(wire, { ...path, nginx: 'autoindex on;' }, files, {
        rangefetch: RANGEFETCH + sh` --quiet --cacert ${certificate} -r ${url} -d .`,
        wget: sh`wget --quiet --ca-certificate ${certificate} -r --no-parent -nH --cut-dirs 1 ${url}`,
      });
    },
  };
}

/** A dry run, which plans every entry as a download does. The margin is for the garbage collector's moods. */
function longListingRow(lab: Lab): Row {
  const count = lab.scaled(1_000_000);
  const [list, listing] = ['from a list', 'from a bucket'];
  return {
    title: `Planning ${formatNumber(count)} files`,
    needs: [],
    baseline: list,
    targets: [{ ...flatMemory(list, listing, 1.1), label: 'Peak memory, against the list' }],
    runs: 1,
    async stage(): Promise<Contender[]> {
      const files = lab.fixtures.tinyFiles(count);
      const endpoint = await serveListing(files);
      const env = sh`AWS_ENDPOINT_URL=${endpoint} AWS_EC2_METADATA_DISABLED=true `;
      const inputs = { [list]: sh`-i ${lab.fixtures.list(files, endpoint)}`, [listing]: sh`s3://${files.folder}` };
      return Object.entries(inputs).map(([name, input]) => ({
        name,
        client: 'rangefetch',
        script: `${env}${RANGEFETCH} --dry-run --json ${input} | tail -n 1`,
        check: (_, summary): undefined => {
          if (JSON.parse(summary).planned !== count) throw new Error(`not all were planned: ${summary}`);
        },
      }));
    },
  };
}

function overWire(title: string, path: Path, sizes: number[]): Pick<Row, 'title' | 'baseline' | 'runs'> {
  const bytes = sizes.reduce((sum, size) => sum + size, 0);
  return { title, baseline: { name: 'the wire', rate: bytes / ownSeconds(path, bytes) }, runs: 3 };
}

function contenders(wire: Wire, path: Path, files: FileSet, commands: Partial<Record<Client, string>>): Contender[] {
  return Object.entries(commands).map(([client, command]) => ({
    name: client,
    client: client as Client,
    script: wire.inside(command),
    bytes: files.bytes,
    meter: wire.meter(path),
    check: (dir) => checkFiles(dir, files),
  }));
}

function sizesOf(lab: Lab, mix: Mix): number[] {
  return mix.flatMap(([count, size]) => (count === 1 ? [lab.scaled(size)] : Array(lab.scaled(count)).fill(size)));
}

interface Bucket {
  files: FileSet;
  /** A Unix socket that leads to radosgw. Unlike a port, it can be reached from the far end's network namespace. */
  socket: string;
}

async function fillBucket(lab: Lab): Promise<Bucket> {
  const [dir, root] = [lab.folder('radosgw'), lab.fixtures.dir];
  const files = writeTree(root, 'prefix', sizesOf(lab, PREFIX), 4);
  const server = await Radosgw.start(dir);
  const keys = files.names.map((name) => `${files.folder}/${name}`);
  await server.fill('bench', keys, (key) => readFileSync(join(root, key)));

  const socket = join(dir, 's3.socket');
  const relay = createServer((near) => {
    const far = connect({ host: '127.0.0.1', port: server.port, noDelay: true });
    // `pipeline` would drop the end of a response that is still waiting when radosgw closes.
    near.pipe(far).pipe(near);
    near.on('error', () => {}).on('close', () => far.destroy());
    far.on('error', () => near.destroy());
  });
  await once(relay.listen(socket), 'listening');
  return { files, socket };
}
