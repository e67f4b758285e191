import { checkFiles, type FileSet } from '../lab/fixtures.js';
import type { Lab } from '../lab/lab.js';
import { ARIA2C, CURL, PEER_CONNECTIONS, RANGEFETCH } from '../race/clients.js';
import type { Results } from '../race/results.js';
import type { Contender, Row, Target } from '../race/row.js';
import { sh } from '../race/shell.js';
import { COURSES, type Course } from '../wire/courses.js';
import { ownSeconds } from '../wire/path.js';
import type { Wire } from '../wire/wire.js';

const PEERS = ['aria2c', 'axel', 'curl'] as const;
const RACERS = ['rangefetch', ...PEERS] as const;
type Racer = (typeof RACERS)[number];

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
  return COURSES.map((course) => rowOf(lab, scaled(lab, course)));
}

function rowOf(lab: Lab, course: Course): Row {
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
      return RACERS.map((client) => ({
        name: client,
        client,
        script: wire.inside(commands[client]),
        bytes: files.bytes,
        meter: wire.meter(course),
        cutoff: Math.max(CUTOFF * seconds, LEAST_CUTOFF),
        excuse: excuseOf(client, course),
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
  return {
    rangefetch: RANGEFETCH + sh` --quiet --cacert ${certificate} -i ${list}`,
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

function excuseOf(client: Racer, { files, hopeless }: Course): string | undefined {
  if (client === 'axel' && files) return 'takes no list';
  return hopeless?.includes(client) ? 'too slow here' : undefined;
}

function againstBest(results: Results): number {
  const times = PEERS.map((peer) => results.median(peer, 'seconds')).filter((seconds) => !Number.isNaN(seconds));
  return times.length > 0 ? (results.median('rangefetch', 'seconds') - START_UP) / Math.min(...times) : NaN;
}
