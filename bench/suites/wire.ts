import { fileURLToPath } from 'node:url';
import { checkFiles, type FileSet } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { ARIA2C, type Client, CURL, PEER_CONNECTIONS, RANGEFETCH } from '../race/clients.js';
import type { Results } from '../race/results.js';
import type { Contender, Row, Target } from '../race/row.js';
import { sh } from '../race/shell.js';
import { COURSES, type Course } from '../wire/courses.js';
import { drawCourses } from '../wire/draw.js';
import { ownSeconds } from '../wire/path.js';
import type { Wire } from '../wire/wire.js';

const PEERS = ['aria2c', 'axel', 'curl'] as const;
/** As on macOS, on Windows and through a proxy. */
const BY_READS = 'rangefetch without the counters';
const HIDE_KOFFI = fileURLToPath(new URL('../wire/hide-koffi.cjs', import.meta.url));
const RACERS = ['rangefetch', BY_READS, ...PEERS] as const;
type Racer = (typeof RACERS)[number];

const DRAWN_LINKS = 20;
/** Seconds that rangefetch is allowed for Node's start. */
const START_UP = 0.2;
/** Seconds of silence before a peer reconnects. Less would cut healthy connections on the slowest links. */
const PATIENCE = 10;
/** A client is stopped at this many times the wire's own time, though not within the least seconds. */
const CUTOFF = 5;
const LEAST_CUTOFF = 20;

const TIME: Target = {
  label: 'Time after start-up, against the best peer',
  unit: 'x',
  value: againstBest,
  atMost: 1.05,
};
const REQUESTS: Target = {
  label: 'Requests',
  unit: '',
  value: (results) => results.median('rangefetch', 'requests'),
  atMost: 80,
};
const SENT: Target = {
  label: 'Bytes sent, against aria2c',
  unit: 'x',
  value: (results) => results.sent('rangefetch') / results.sent('aria2c'),
  atMost: 1.03,
};

export function wire(lab: Lab): Row[] {
  return COURSES.map((course) => rowOf(lab, scaled(lab, course), ['rangefetch', ...PEERS]));
}

/** Their means are what counts, so each link is run once and is held only to a loose bound. */
export function drawn(lab: Lab): Row[] {
  return drawCourses(lab.seed, DRAWN_LINKS).map((course) => ({
    ...rowOf(lab, scaled(lab, course), RACERS),
    targets: [{ ...TIME, atMost: 1.25 }],
    runs: 1,
  }));
}

/** Geometric means over the drawn links, and the link on which rangefetch did worst. */
export function summaryOfDrawn(all: Results[]): string {
  const mean = (value: (results: Results) => number): number => {
    const logarithms = all.map((results) => Math.log(value(results))).filter(Number.isFinite);
    return Math.exp(logarithms.reduce((sum, logarithm) => sum + logarithm, 0) / logarithms.length);
  };
  const lines = RACERS.map((name) => {
    const time = mean((results) => secondsOf(results, name) / results.baselineSeconds(name)).toFixed(2);
    const sent = mean((results) => results.sent(name)).toFixed(2);
    return `| ${name} | ${time}x | ${sent}x | ${mean((results) => results.median(name, 'requests')).toFixed(1)} |`;
  });
  const worst = all.reduce((a, b) => (againstBest(b) > againstBest(a) ? b : a));
  return [
    '| Mean | Time, against the wire | Bytes sent | Requests |',
    '| --- | --- | --- | --- |',
    ...lines,
    '',
    `Against each link's best peer, and after ${START_UP} s for Node's start, rangefetch took ${mean(againstBest).toFixed(2)}x`,
    `on average. Its worst was ${againstBest(worst).toFixed(2)}x: ${worst.row.title}.`,
  ].join('\n');
}

function rowOf(lab: Lab, course: Course, racers: readonly Racer[]): Row {
  const { title, bytes, files: count = 1 } = course;
  const seconds = ownSeconds(course, count * bytes);
  return {
    title,
    needs: ['nginx', 'openssl'],
    baseline: { name: 'the wire', rate: (count * bytes) / seconds },
    targets: count === 1 ? [TIME, REQUESTS, SENT] : [TIME, SENT],
    runs: 3,
    showsTraffic: true,
    async stage(): Promise<Contender[]> {
      const wire = await lab.wire();
      const files = lab.fixtures.distinctFiles(count, bytes);
      const commands = commandsFor(lab, wire, files);
      return racers.map((name) => ({
        name,
        client: name === BY_READS ? 'rangefetch' : name,
        script: wire.inside(commands[name]),
        bytes: files.bytes,
        meter: wire.meter(course),
        cutoff: Math.max(CUTOFF * seconds, LEAST_CUTOFF),
        excuse: name === BY_READS ? undefined : excuseOf(name, course),
        check: (dir) => checkFiles(dir, files),
      }));
    },
  };
}

function scaled(lab: Lab, course: Course): Course {
  if (course.files) return { ...course, files: lab.scaled(course.files) };
  const changes = course.changes?.map(({ at, mbit }) => ({ at: lab.scaled(at), mbit }));
  return { ...course, bytes: lab.scaled(course.bytes), changes };
}

function commandsFor({ fixtures }: Lab, { https, certificate }: Wire, files: FileSet): Record<Racer, string> {
  const list = fixtures.list(files, https);
  const config = fixtures.list(files, https, (url) => `url = ${url}`);
  const most = PEER_CONNECTIONS;
  const rangefetch = RANGEFETCH + sh` --quiet --cacert ${certificate} -i ${list}`;
  return {
    rangefetch,
    [BY_READS]: sh`env ${`NODE_OPTIONS=--require "${HIDE_KOFFI}"`} ` + rangefetch,
    aria2c:
      ARIA2C +
      sh` -x ${most} -s ${most} -j ${most} --min-split-size=1M --max-tries=0 --retry-wait=1 --timeout=${PATIENCE}` +
      sh` --ca-certificate=${certificate} -i ${list}`,
    axel: sh`axel --quiet --no-proxy --insecure -n ${most} -T ${PATIENCE} ${`${https}/${files.folder}/${files.names[0]}`}`,
    curl:
      CURL +
      sh` -Z --retry 99 --retry-delay 1 --retry-all-errors --speed-time ${PATIENCE} --speed-limit 1 -C -` +
      sh` --cacert ${certificate} --remote-name-all -K ${config}`,
  };
}

function excuseOf(client: Client, { files, hopeless }: Course): string | undefined {
  if (client === 'axel' && files) return 'takes no list';
  return hopeless?.includes(client) ? 'too slow here' : undefined;
}

/** One that was cut off counts as having finished then. */
function secondsOf(results: Results, name: Racer): number {
  const cutoff = results.scores.find(({ contender }) => contender.name === name)?.contender.cutoff;
  return Math.min(results.median(name, 'seconds'), cutoff ?? Infinity);
}

function againstBest(results: Results): number {
  const times = PEERS.map((peer) => secondsOf(results, peer)).filter((seconds) => !Number.isNaN(seconds));
  return times.length > 0 ? (results.median('rangefetch', 'seconds') - START_UP) / Math.min(...times) : NaN;
}
