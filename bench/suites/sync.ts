import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { checkFile } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { serveBucket } from '../lab/listing.js';
import { KEYS, Radosgw } from '../lab/radosgw.js';
import { type Client, OUTPUT, RANGEFETCH } from '../race/clients.js';
import { runScript } from '../race/measure.js';
import type { Contender, Row } from '../race/row.js';
import { sh } from '../race/shell.js';
import { formatNumber, formatSize, KiB, MiB } from '../units.js';
import { linearTime, timeAgainst } from './targets.js';

const OBJECTS = 10_000;
const FOLDERS = 97;
const TUNED = 'rclone, tuned';

export function sync(lab: Lab): Row[] {
  return [bucketRow(lab), growthRow(lab), cacheRow(lab)];
}

function bucketRow(lab: Lab): Row {
  const count = lab.scaled(OBJECTS);
  return {
    title: `Syncing ${formatNumber(count)} objects on radosgw`,
    needs: ['rclone', 'radosgw', 'ceph-mon', 'ceph-osd'],
    baseline: 'rclone',
    targets: [timeAgainst('rclone', 1), { ...timeAgainst(TUNED, 1), atMost: undefined }],
    runs: 3,
    async stage(): Promise<Contender[]> {
      const server = await Radosgw.start(lab.folder('radosgw-sync'));
      const bucket = new ChangingBucket(count, async (put, removed) => {
        await server.fill('bench', put, (key) => bucket.objects.get(key) as Buffer);
        for (const key of removed) await server.send('DELETE', `/bench/${key}`);
      });
      await server.fill('bench', [...bucket.objects.keys()], (key) => bucket.objects.get(key) as Buffer);
      const { endpoint } = server;
      const rclone = (flags: string[]) => (dir: string) =>
        environment(endpoint) +
        sh`rclone sync --quiet --s3-provider Ceph --s3-env-auth --s3-endpoint ${endpoint} ${flags} :s3:bench ${dir}`;
      return [
        await bucket.follower(lab, 'rangefetch', 'rangefetch', mirror(endpoint)),
        await bucket.follower(lab, 'rclone', 'rclone', rclone([])),
        await bucket.follower(
          lab,
          TUNED,
          undefined,
          rclone(['--fast-list', '--checksum', '--track-renames', '--transfers=32']),
        ),
      ];
    },
  };
}

/** Filling radosgw with ten times as many would take longer than all other rows together. */
function growthRow(lab: Lab): Row {
  const counts = [OBJECTS, 10 * OBJECTS].map((count) => lab.scaled(count));
  const [small = '', large = ''] = counts.map((count) => `${formatNumber(count)} objects`);
  return {
    title: 'Syncing ten times as many, from a stand-in',
    needs: [],
    baseline: small,
    targets: [{ ...linearTime(small, large), label: 'Time per object, large against small' }],
    runs: 3,
    stage: () =>
      Promise.all(
        counts.map(async (count, at) => {
          const bucket = new ChangingBucket(count);
          const script = mirror(await serveBucket(bucket.objects));
          return { ...(await bucket.follower(lab, at ? large : small, 'rangefetch', script)), bytes: count * KiB };
        }),
      ),
  };
}

function cacheRow(lab: Lab): Row {
  const [size, tools] = [lab.scaled(1024 * MiB), 'cp, openssl dgst, sync'];
  return {
    title: `A cached ${formatSize(size)}`,
    needs: ['nginx', 'openssl'],
    baseline: tools,
    targets: [timeAgainst(tools, 1.2)],
    runs: 5,
    async stage(): Promise<Contender[]> {
      const file = lab.fixtures.file(size);
      const url = `${(await lab.nginx()).http}/${file.name}`;
      const fetch =
        RANGEFETCH + sh` --quiet --cache ${lab.folder('cache')} --checksum ${file.sha256} -o ${OUTPUT} ${url}`;
      await runScript(fetch, lab.folder('run'));
      const check = (dir: string): Promise<undefined> => checkFile(join(dir, OUTPUT), file);
      return [
        { name: 'rangefetch', client: 'rangefetch', script: `${fetch} --offline`, check },
        {
          name: tools,
          script: sh`cp ${file.path} ${OUTPUT} && openssl dgst -sha256 ${OUTPUT} && sync ${OUTPUT}`,
          check,
        },
      ];
    },
  };
}

function environment(endpoint: string): string {
  return (
    sh`env AWS_ENDPOINT_URL=${endpoint} AWS_EC2_METADATA_DISABLED=true AWS_REGION=us-east-1` +
    sh` AWS_ACCESS_KEY_ID=${KEYS.accessKeyId} AWS_SECRET_ACCESS_KEY=${KEYS.secretAccessKey} `
  );
}

function mirror(endpoint: string): (dir: string) => string {
  return (dir) => environment(endpoint) + RANGEFETCH + sh` --quiet s3://bench/ -d ${dir} --if-exists update --delete`;
}

/** Objects of 1 KiB. Before each round, 1% of them change, 1% move and 1% are removed. */
class ChangingBucket {
  readonly objects = new Map<string, Buffer>();
  readonly #onChange: ((put: string[], removed: string[]) => Promise<void>) | undefined;
  #round = 0;
  #first: string | undefined;

  constructor(count: number, onChange?: (put: string[], removed: string[]) => Promise<void>) {
    for (let index = 0; index < count; index++) this.objects.set(`${index % FOLDERS}/${index}.bin`, randomBytes(KiB));
    this.#onChange = onChange;
  }

  /** A client with a folder of its own, which is one round behind whenever it is timed. */
  async follower(
    lab: Lab,
    name: string,
    client: Client | undefined,
    scriptFor: (dir: string) => string,
  ): Promise<Contender> {
    const dir = lab.folder(`mirror of ${name}`);
    const script = scriptFor(dir);
    // The first fills its folder, and the others begin with a copy of that.
    await runScript(this.#first ? sh`cp -a ${this.#first}/* ${dir}` : script, lab.folder(`home of ${name}`));
    this.#first ??= dir;
    let round = 0;
    const prepare = async (): Promise<void> => {
      if (round++ === this.#round) await this.#change();
    };
    return { name, client, script, prepare, check: () => this.#check(dir) };
  }

  async #change(): Promise<void> {
    const round = ++this.#round;
    const keys = [...this.objects.keys()];
    const [changed = [], moved = [], gone = []] = [0, 1, 2].map((kind) =>
      keys.filter((_, at) => at % 100 === (3 * round + kind) % 100),
    );
    const newKey = (key: string): string => `moved-${round}/${key}`;
    for (const key of changed) this.objects.set(key, randomBytes(KiB));
    for (const key of moved) this.objects.set(newKey(key), this.objects.get(key) as Buffer);
    for (const key of [...moved, ...gone]) this.objects.delete(key);
    await this.#onChange?.([...changed, ...moved.map(newKey)], [...moved, ...gone]);
  }

  #check(dir: string): undefined {
    const paths = readdirSync(dir, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && !entry.parentPath.endsWith('.rangefetch'))
      .map((entry) => join(entry.parentPath, entry.name));
    if (paths.length !== this.objects.size) throw new Error(`${paths.length} files, not ${this.objects.size}`);
    const wrong = paths.find((path) => !this.objects.get(relative(dir, path))?.equals(readFileSync(path)));
    if (wrong) throw new Error(`wrong bytes: ${wrong}`);
  }
}
