import { join } from 'node:path';
import { checkFile } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { THROTTLED } from '../lab/nginx.js';
import type { Program } from '../lab/programs.js';
import { OUTPUT, SAVE } from '../race/clients.js';
import type { Contender, Meter, Row } from '../race/row.js';
import { MiB } from '../units.js';
import { peakMemory, timeAgainst } from './targets.js';

const SIZE = 400 * MiB;
const CUTOFF = 60;
const AXEL = 'axel -n32';

const RACERS = [
  { name: 'rangefetch', client: 'rangefetch', connections: undefined },
  { name: AXEL, client: 'axel', connections: 32 },
  { name: 'aria2c -x16', client: 'aria2c', connections: 16 },
] as const;

type Serve = (path: string) => Promise<{ base: string; meter: Meter }>;

export function throttled(lab: Lab): Row[] {
  return [
    rowOf(lab, 'nginx, limit_rate 2m', ['nginx', 'openssl'], async (path) => {
      const nginx = await lab.nginx();
      return { base: `${nginx.http}/${THROTTLED}`, meter: nginx.meter(path) };
    }),
    rowOf(lab, 'Apache, mod_ratelimit at 2 MiB/s', ['apache2'], async (path) => {
      const apache = await lab.apache();
      return { base: apache.http, meter: apache.meter(path) };
    }),
  ];
}

function rowOf(lab: Lab, title: string, needs: Program[], serve: Serve): Row {
  return {
    title,
    needs,
    baseline: AXEL,
    targets: [timeAgainst(AXEL, 1.1), peakMemory(100)],
    runs: 3,
    showsTraffic: true,
    async stage(): Promise<Contender[]> {
      const file = lab.fixtures.file(lab.scaled(SIZE));
      const { base, meter } = await serve(file.path);
      return RACERS.map(({ name, client, connections }) => ({
        name,
        client,
        script: SAVE[client]({ urls: [`${base}/${file.name}`], connections }),
        bytes: file.size,
        meter,
        cutoff: CUTOFF,
        check: (dir) => checkFile(join(dir, OUTPUT), file),
      }));
    },
  };
}
