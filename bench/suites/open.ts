import { join } from 'node:path';
import { checkFile } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { buildExecutable } from '../lab/programs.js';
import { type Download, OUTPUT, RANGEFETCH, SAVE, SAVERS, type Saver } from '../race/clients.js';
import type { Contender, Row } from '../race/row.js';
import { sh } from '../race/shell.js';
import { formatSize, GiB, MiB } from '../units.js';
import { flatMemory, linearTime, peakMemory, timeAgainst } from './targets.js';

const LIBRARY = new URL('../../dist/lib/index.js', import.meta.url).href;
const HASH_AND_SYNC = sh` && openssl dgst -sha256 ${OUTPUT} && sync`;
const PEER_CUTOFF = 60;
const MOST_MIB = 100;
const SCHEMES = { http: 'plain HTTP', https: 'TLS' };

type Scheme = keyof typeof SCHEMES;

const NAMES: Record<Saver, string> = {
  rangefetch: 'rangefetch',
  aria2c: 'aria2c --checksum',
  axel: 'axel + openssl + sync',
  curl: 'curl + openssl + sync',
  ipull: 'ipull + openssl + sync',
};

export function open(lab: Lab): Row[] {
  return [
    largeFile(lab, 'http', 0.65),
    largeFile(lab, 'https', 0.8),
    smallFile(lab, 'http'),
    smallFile(lab, 'https'),
    executable(lab),
    growth(lab),
    eventLoop(lab),
  ];
}

function largeFile(lab: Lab, scheme: Scheme, atMost: number): Row {
  const size = lab.scaled(GiB);
  return {
    title: `${formatSize(size)} over ${SCHEMES[scheme]}`,
    needs: ['nginx', 'openssl'],
    baseline: NAMES.curl,
    targets: [timeAgainst(NAMES.curl, atMost), timeAgainst(NAMES.aria2c, 0.5), peakMemory(MOST_MIB)],
    async stage(): Promise<Contender[]> {
      const { download, ...common } = await serve(lab, size, scheme);
      return SAVERS.map((client) => {
        const isOurs = client === 'rangefetch';
        const save = SAVE[client](download);
        const script = isOurs || client === 'aria2c' ? save : save + HASH_AND_SYNC;
        return { ...common, name: NAMES[client], client, script, cutoff: isOurs ? undefined : PEER_CUTOFF };
      });
    },
  };
}

function smallFile(lab: Lab, scheme: Scheme): Row {
  const bareNode = 'node -e 0';
  return {
    title: `100 kB over ${SCHEMES[scheme]}`,
    needs: ['nginx', 'openssl'],
    baseline: bareNode,
    targets: scheme === 'http' ? [timeAgainst(bareNode, 4)] : [],
    async stage(): Promise<Contender[]> {
      const { download, ...common } = await serve(lab, 100_000, scheme);
      const save = (client: Saver): string =>
        SAVE[client]({ ...download, sha256: undefined, connections: client === 'rangefetch' ? undefined : 1 });
      return [
        ...SAVERS.map((client) => ({ ...common, name: client, client, script: save(client) })),
        { name: bareNode, script: sh`${process.execPath} -e 0` },
      ];
    },
  };
}

function executable(lab: Lab): Row {
  const [saving, version] = ['executable', 'executable --version'];
  return {
    title: 'Start-up of the single executable, and 100 kB',
    needs: ['nginx', 'openssl'],
    baseline: 'rangefetch',
    targets: [timeAgainst('rangefetch', 1, saving), timeAgainst('rangefetch --version', 1, version)],
    runs: 21,
    async stage(): Promise<Contender[]> {
      const { download, ...common } = await serve(lab, 100_000);
      const commands = { rangefetch: RANGEFETCH, [saving]: sh`${buildExecutable()}` };
      return Object.entries(commands).flatMap(([name, command]): Contender[] => [
        { ...common, name, client: 'rangefetch', script: command + sh` --quiet -o ${OUTPUT} ${download.urls}` },
        { name: `${name} --version`, client: 'rangefetch', script: `${command} --version` },
      ]);
    },
  };
}

function growth(lab: Lab): Row {
  const [small, large] = [lab.scaled(512 * MiB), lab.scaled(5 * GiB)];
  const nameOf = (size: number): string => `rangefetch, ${formatSize(size)}`;
  const contenderOf = async (size: number): Promise<Contender> => {
    const { download, ...common } = await serve(lab, size);
    return { ...common, name: nameOf(size), client: 'rangefetch', script: SAVE.rangefetch(download) };
  };
  return {
    title: 'Ten times the size',
    needs: ['nginx', 'openssl'],
    baseline: nameOf(small),
    targets: [
      linearTime(nameOf(small), nameOf(large)),
      flatMemory(nameOf(small), nameOf(large), 1.1),
      peakMemory(MOST_MIB, nameOf(large)),
    ],
    stage: async () => [await contenderOf(small), await contenderOf(large)],
  };
}

function eventLoop(lab: Lab): Row {
  const name = 'download()';
  const size = lab.scaled(GiB);
  return {
    title: `${formatSize(size)} in a host program`,
    needs: ['nginx', 'openssl'],
    baseline: name,
    targets: [
      {
        label: 'Event-loop delay, p99',
        unit: ' ms',
        value: (results) => results.median(name, 'figure'),
        atMost: 20,
        isPublished: true,
      },
    ],
    async stage(): Promise<Contender[]> {
      const { download, check, ...common } = await serve(lab, size);
      const script = sh`${process.execPath} ${await lab.compile('host')} ${LIBRARY} ${download.urls} ${OUTPUT}`;
      const readDelay = async (dir: string, stdout: string): Promise<number> => {
        await check(dir, stdout);
        return Number.parseFloat(stdout);
      };
      return [{ ...common, name, client: 'rangefetch', script, check: readDelay }];
    },
  };
}

type Served = Required<Pick<Contender, 'bytes' | 'meter' | 'check'>> & { download: Download };

async function serve(lab: Lab, size: number, scheme: Scheme = 'http'): Promise<Served> {
  const nginx = await lab.nginx();
  const file = lab.fixtures.file(size);
  const certificate = scheme === 'https' ? nginx.certificate : undefined;
  return {
    download: { urls: [`${nginx[scheme]}/${file.name}`], sha256: file.sha256, certificate },
    bytes: size,
    meter: nginx.meter(file.path),
    check: (dir) => checkFile(join(dir, OUTPUT), file),
  };
}
