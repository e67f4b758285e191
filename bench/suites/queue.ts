import { checkFiles, type FileSet } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import type { Program } from '../lab/programs.js';
import type { Redis } from '../lab/redis.js';
import { RANGEFETCH } from '../race/clients.js';
import { runScript } from '../race/measure.js';
import type { Contender, Row } from '../race/row.js';
import { sh } from '../race/shell.js';
import { formatNumber, formatSize, KiB, MiB } from '../units.js';
import { flatMemory } from './targets.js';

const NEEDS: Program[] = ['nginx', 'openssl', 'redis-server', 'redis-cli'];
const [ONE, FOUR] = ['1 worker', '4 workers'];

export function queue(lab: Lab): Row[] {
  return [
    scaling(lab, lab.scaled(1536), 256 * KiB),
    scaling(lab, 12, lab.scaled(24 * MiB)),
    adding(lab),
    tinyJobs(lab),
  ];
}

function scaling(lab: Lab, count: number, size: number): Row {
  const rate = 4 * MiB;
  return {
    title: `${count} files of ${formatSize(size)}, workers capped at ${formatSize(rate)}/s`,
    needs: NEEDS,
    baseline: ONE,
    targets: [
      { label: 'Speed of four against one', unit: 'x', value: (results) => 1 / results.ratio(FOUR), atLeast: 3.5 },
    ],
    async stage(): Promise<Contender[]> {
      const files = lab.fixtures.distinctFiles(count, size);
      const flags = `--limit-rate ${rate}`;
      return [await workers(lab, files, ONE, 1, flags), await workers(lab, files, FOUR, 4, flags)];
    },
  };
}

function adding(lab: Lab): Row {
  const [small, large] = [lab.scaled(10_000), lab.scaled(100_000)];
  const nameOf = (count: number): string => `queue add, ${formatNumber(count)} entries`;
  const contenderOf = async (count: number): Promise<Contender> => {
    const redis = await lab.redis();
    const files = lab.fixtures.tinyFiles(count);
    let memoryBefore = 0;
    return {
      name: nameOf(count),
      client: 'rangefetch',
      script: add(lab.fixtures.list(files, (await lab.nginx()).http), redis),
      bytes: files.bytes,
      async prepare(): Promise<void> {
        await redis.empty();
        memoryBefore = await redis.usedMemory();
      },
      async check(): Promise<number> {
        // BullMQ keeps each job under a key of its own.
        if ((await redis.keyCount()) < count) throw new Error('entries are missing');
        return ((await redis.usedMemory()) - memoryBefore) / count;
      },
    };
  };
  return {
    title: 'Adding ten times the entries',
    needs: NEEDS,
    baseline: nameOf(small),
    targets: [
      flatMemory(nameOf(small), nameOf(large), 1.25),
      { label: 'Redis memory per entry', unit: ' B', value: (results) => results.median(nameOf(large), 'figure') },
    ],
    stage: async () => [await contenderOf(small), await contenderOf(large)],
  };
}

function tinyJobs(lab: Lab): Row {
  const count = lab.scaled(5000);
  return {
    title: `${formatNumber(count)} jobs of 1 KiB`,
    needs: NEEDS,
    baseline: ONE,
    targets: [{ label: 'Jobs a second', unit: '', value: (results) => count / results.median(ONE, 'seconds') }],
    stage: async () => [await workers(lab, lab.fixtures.tinyFiles(count), ONE, 1, '')],
  };
}

/** Workers that share a folder and drain a queue, which is filled off the clock. */
async function workers(lab: Lab, files: FileSet, name: string, count: number, flags: string): Promise<Contender> {
  const [nginx, redis] = [await lab.nginx(), await lab.redis()];
  const list = lab.fixtures.list(files, nginx.http);
  const work = `${RANGEFETCH} queue work --quiet -d . --redis ${redis.url} --until-empty ${flags}`;
  return {
    name,
    client: 'rangefetch',
    script: `seq ${count} | xargs -P ${count} -I WORKER ${work}`,
    bytes: files.bytes,
    meter: nginx.meter(),
    async prepare(): Promise<void> {
      await redis.empty();
      await runScript(add(list, redis), lab.folder('add'));
    },
    check: (dir) => checkFiles(dir, files),
  };
}

function add(list: string, redis: Redis): string {
  return RANGEFETCH + sh` queue add -i ${list} --redis ${redis.url}`;
}
