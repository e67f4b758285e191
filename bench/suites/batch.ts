import { checkFiles } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { ARIA2C, CURL, RANGEFETCH } from '../race/clients.js';
import { runScript } from '../race/measure.js';
import type { Results } from '../race/results.js';
import type { Contender, Row } from '../race/row.js';
import { sh } from '../race/shell.js';
import { formatNumber, KiB } from '../units.js';
import { peakMemory, timeAgainst } from './targets.js';

const HASH_AND_SYNC = ' && sha256sum -- *.bin >SHA256SUMS && sync';

export function batch(lab: Lab): Row[] {
  return [smallFiles(lab), finishedJob(lab)];
}

export function fetchList(list: string, dir = '.'): string {
  return RANGEFETCH + sh` --quiet -i ${list} -d ${dir}`;
}

function smallFiles(lab: Lab): Row {
  const count = lab.scaled(5000);
  const curl = 'curl -Z + sha256sum + sync';
  return {
    title: `${formatNumber(count)} files of 32 KiB`,
    needs: ['nginx', 'openssl'],
    baseline: curl,
    targets: [timeAgainst(curl, 2), peakMemory(160)],
    async stage(): Promise<Contender[]> {
      const nginx = await lab.nginx();
      const files = lab.fixtures.distinctFiles(count, 32 * KiB);
      const list = lab.fixtures.list(files, nginx.http);
      const config = lab.fixtures.list(files, nginx.http, (url) => `url = ${url}`);
      const common = { bytes: files.bytes, meter: nginx.meter(), check: (dir: string) => checkFiles(dir, files) };
      return [
        { ...common, name: 'rangefetch', client: 'rangefetch', script: fetchList(list) },
        {
          ...common,
          name: 'aria2c + sha256sum + sync',
          client: 'aria2c',
          script: ARIA2C + sh` -j 16 --deferred-input --auto-save-interval=0 -i ${list}` + HASH_AND_SYNC,
        },
        {
          ...common,
          name: curl,
          client: 'curl',
          script: CURL + sh` -Z --parallel-max 16 --parallel-immediate --remote-name-all -K ${config}` + HASH_AND_SYNC,
        },
      ];
    },
  };
}

function finishedJob(lab: Lab): Row {
  const count = lab.scaled(100_000);
  const [find, startUp] = ['find -size +0', 'rangefetch --version'];
  const afterStartUp = (results: Results): number =>
    (results.median('rangefetch', 'seconds') - results.median(startUp, 'seconds')) / results.median(find, 'seconds');
  return {
    title: `Confirming ${formatNumber(count)} finished files`,
    needs: ['nginx', 'openssl'],
    baseline: find,
    targets: [{ label: 'Time after start-up, against find', unit: 'x', value: afterStartUp, atMost: 5 }],
    async stage(): Promise<Contender[]> {
      const nginx = await lab.nginx();
      const files = lab.fixtures.tinyFiles(count);
      const dir = lab.folder('finished');
      const script = fetchList(lab.fixtures.list(files, nginx.http), dir);
      await runScript(script, dir);
      return [
        { name: 'rangefetch', client: 'rangefetch', script, meter: nginx.meter(), check: () => checkFiles(dir, files) },
        { name: startUp, client: 'rangefetch', script: `${RANGEFETCH} --version` },
        { name: find, script: sh`find ${dir} -size +0 >/dev/null` },
      ];
    },
  };
}
