import type { Fixture } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { linkOf } from '../lab/link.js';
import { run } from '../lab/processes.js';
import { CURL, RANGEFETCH } from '../race/clients.js';
import type { Contender, Meter, Row } from '../race/row.js';
import { sh } from '../race/shell.js';
import { formatSize, GiB, MiB } from '../units.js';
import { peakMemory, timeAgainst } from './targets.js';

const WINDOW_MIB = 64;
const TO_STDOUT = { rangefetch: `${RANGEFETCH} --quiet -o -`, curl: CURL };

type Piper = keyof typeof TO_STDOUT;

interface Source {
  file: Fixture;
  urls: string[];
  meter: Meter;
}

export function stream(lab: Lab): Row[] {
  return [cappedConnections(lab), openLink(lab), slowReader(lab)];
}

function cappedConnections(lab: Lab): Row {
  const contenderOf = async (client: Piper, size: number): Promise<Contender> => {
    const file = lab.fixtures.file(lab.scaled(size));
    const served = await (await lab.shapedOrigin()).serve(file, linkOf({ flow: { rate: 2 * MiB } }));
    return piped(client, { file, ...served });
  };
  return {
    title: '2 MiB/s per connection, to a pipe',
    needs: ['cksum'],
    baseline: 'curl',
    targets: [
      { label: 'Speed against curl', unit: 'x', value: (results) => 1 / results.ratio('rangefetch'), atLeast: 10 },
    ],
    // curl's speed is the cap at any size, and the whole file would take it two minutes.
    stage: async () => [await contenderOf('rangefetch', 256 * MiB), await contenderOf('curl', 16 * MiB)],
  };
}

function openLink(lab: Lab): Row {
  const size = lab.scaled(GiB);
  return {
    title: `${formatSize(size)} on an open link, to a pipe`,
    needs: ['nginx', 'openssl', 'cksum'],
    baseline: 'curl',
    targets: [timeAgainst('curl', 1.5)],
    async stage(): Promise<Contender[]> {
      const source = await fromNginx(lab, size);
      return [await piped('rangefetch', source), await piped('curl', source)];
    },
  };
}

function slowReader(lab: Lab): Row {
  const size = lab.scaled(5 * GiB);
  const rate = 160 * MiB;
  return {
    title: `${formatSize(size)} to a reader of ${formatSize(rate)}/s`,
    needs: ['nginx', 'openssl', 'cksum'],
    baseline: { name: 'the reader', rate },
    targets: [peakMemory(WINDOW_MIB + 140)],
    async stage(): Promise<Contender[]> {
      const reader = sh`${process.execPath} ${await lab.compile('slow-pipe')} ${rate} | cksum`;
      return [await piped('rangefetch', await fromNginx(lab, size), reader)];
    },
  };
}

async function fromNginx(lab: Lab, size: number): Promise<Source> {
  const nginx = await lab.nginx();
  const file = lab.fixtures.file(size);
  return { file, urls: [`${nginx.http}/${file.name}`], meter: nginx.meter(file.path) };
}

// cksum stands in for cat: it costs little more, and shows that the right bytes came in the right order.
async function piped(client: Piper, { file, urls, meter }: Source, reader = 'cksum'): Promise<Contender> {
  const expected = (await run('cksum', file.path)).split(' ', 2).join(' ');
  return {
    name: client,
    client,
    script: `${TO_STDOUT[client]} ${sh`${urls}`} | ${reader}`,
    bytes: file.size,
    meter,
    check(_dir, stdout): undefined {
      if (stdout.trim() !== expected) throw new Error('wrong CRC');
    },
  };
}
