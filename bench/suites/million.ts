import { checkFiles } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import type { Contender, Row } from '../race/row.js';
import { formatNumber } from '../units.js';
import { fetchList } from './batch.js';
import { linearTime, peakMemory } from './targets.js';

export function million(lab: Lab): Row[] {
  const [small, large] = [lab.scaled(100_000), lab.scaled(1_000_000)];
  return [
    {
      title: 'Files of 1 KiB under ulimit -n 256',
      needs: ['nginx', 'openssl'],
      baseline: nameOf(small),
      targets: [linearTime(nameOf(small), nameOf(large)), peakMemory(405, nameOf(large))],
      stage: async () => [await contenderOf(lab, small), await contenderOf(lab, large)],
    },
  ];
}

async function contenderOf(lab: Lab, count: number): Promise<Contender> {
  const nginx = await lab.nginx();
  const files = lab.fixtures.tinyFiles(count);
  return {
    name: nameOf(count),
    client: 'rangefetch',
    script: `ulimit -n 256 && ${fetchList(lab.fixtures.list(files, nginx.http))}`,
    bytes: files.bytes,
    meter: nginx.meter(),
    check: (dir) => checkFiles(dir, files),
  };
}

function nameOf(count: number): string {
  return `rangefetch, ${formatNumber(count)} entries`;
}
