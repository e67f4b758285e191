import { join } from 'node:path';
import { checkFile } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { CRAWL, type Flow, LINK_RATE, type Link, linkOf } from '../lab/link.js';
import { OUTPUT, PEER_CONNECTIONS, SAVE, SAVERS, type Saver } from '../race/clients.js';
import type { Results } from '../race/results.js';
import type { Contender, Row, Target } from '../race/row.js';
import { formatSize, MiB } from '../units.js';

const SIZE = 256 * MiB;
const LINK = { name: 'the link', rate: LINK_RATE };
/** Peers are stopped at this many times the link's own time. */
export const CUTOFF = 5;

const SLOW: Flow = { rate: 2 * MiB };
const FAIR: Flow = { rate: 8 * MiB };

interface Course {
  title: string;
  link: Link;
  atMost?: number;
  connections?: number;
  /** On a link without faults, nothing needs to be fetched twice. */
  isHealthy?: boolean;
}

const COURSES: Course[] = [
  { title: 'One connection fills the link', link: linkOf({}), atMost: 1.15, isHealthy: true },
  { title: '2 MiB/s per connection', link: linkOf({ flow: SLOW }), atMost: 1.25, isHealthy: true },
  { title: '150 ms round trips', link: { ...linkOf({ flow: FAIR }), roundTrip: 150 }, atMost: 1.3, isHealthy: true },
  {
    title: 'Every fourth connection crawls',
    link: linkOf({ flow: FAIR, odd: { first: 2, every: 4, flow: CRAWL } }),
    atMost: 1.15,
  },
  {
    title: 'Every fifth connection goes silent',
    link: linkOf({ flow: FAIR, odd: { first: 3, every: 5, flow: { ...FAIR, silentAfter: MiB } } }),
    atMost: 1.15,
  },
  { title: 'Resets every 3 MiB', link: linkOf({ flow: { ...FAIR, resetAfter: 3 * MiB } }), atMost: 1.15 },
  {
    title: '429 above six requests',
    link: linkOf({ flow: { rate: 10 * MiB }, refuse: { status: 429, above: 6 } }),
    atMost: 1.15,
  },
  {
    title: 'Three mirrors, two bad',
    link: linkOf({ flow: CRAWL }, { refuse: { status: 503, above: 0 } }, { flow: FAIR }),
    atMost: 1.15,
  },
  {
    title: `${PEER_CONNECTIONS} connections each, at 2 MiB/s`,
    link: linkOf({ flow: SLOW }),
    connections: PEER_CONNECTIONS,
  },
];

const WASTE: Target = {
  label: 'Fetched twice',
  unit: '%',
  value: (results) => (100 * results.median('rangefetch', 'wasted')) / results.bytes('rangefetch'),
  atMost: 3,
};

export function links(lab: Lab): Row[] {
  return [...COURSES.map((course) => shapedRow(lab, course)), rateLimitRow(lab)];
}

function shapedRow(lab: Lab, { title, link, atMost, connections, isHealthy }: Course): Row {
  const ratio = (results: Results): number => results.ratio('rangefetch');
  return {
    title,
    needs: [],
    baseline: LINK,
    targets: [{ label: 'Time against the link', unit: 'x', value: ratio, atMost }, ...(isHealthy ? [WASTE] : [])],
    async stage(): Promise<Contender[]> {
      const file = lab.fixtures.file(lab.scaled(SIZE));
      const { urls, meter } = await (await lab.shapedOrigin()).serve(file, link);
      return SAVERS.map((client) => ({
        name: client,
        client,
        script: SAVE[client]({ urls, connections }),
        bytes: file.size,
        meter,
        cutoff: client === 'rangefetch' ? undefined : (CUTOFF * file.size) / LINK_RATE,
        excuse: excuseOf(client, link, connections),
        check: (dir) => checkFile(join(dir, OUTPUT), file),
      }));
    },
  };
}

function excuseOf(client: Saver, { servers }: Link, connections: number | undefined): string | undefined {
  if (servers.length > 1 && (client === 'curl' || client === 'ipull')) return 'takes no mirrors';
  if (client !== 'curl') return undefined;
  if (connections) return 'has one connection';
  const least = LINK_RATE / (servers[0]?.flow?.rate ?? LINK_RATE);
  return least > CUTOFF ? `one connection needs ${least}x` : undefined;
}

function rateLimitRow(lab: Lab): Row {
  const rate = 20 * MiB;
  const error = (results: Results): number => 100 * Math.abs(1 / results.ratio('rangefetch') - 1);
  return {
    title: `--limit-rate at ${formatSize(rate)}/s`,
    needs: [],
    baseline: { name: 'the limit', rate },
    targets: [{ label: 'Speed off the limit', unit: '%', value: error, atMost: 5 }],
    async stage(): Promise<Contender[]> {
      const file = lab.fixtures.file(lab.scaled(SIZE));
      const { urls, meter } = await (await lab.shapedOrigin()).serve(file, linkOf({}));
      return (['rangefetch', 'curl'] as const).map((client) => ({
        name: client,
        client,
        script: `${SAVE[client]({ urls })} --limit-rate ${rate}`,
        bytes: file.size,
        meter,
        check: (dir) => checkFile(join(dir, OUTPUT), file),
      }));
    },
  };
}
