import { statSync } from 'node:fs';
import { join } from 'node:path';
import { type Archive, memberName, packed } from '../lab/archives.js';
import type { Lab } from '../lab/lab.js';
import { CURL, RANGEFETCH } from '../race/clients.js';
import type { Contender, Row, Target } from '../race/row.js';
import { sh } from '../race/shell.js';
import { formatSize, KiB, MiB } from '../units.js';
import { COURSES } from '../wire/courses.js';
import { whyNoWire } from '../wire/support.js';
import { linearTime, peakMemory, timeAgainst } from './targets.js';

const LARGE_MEMBER = 8 * MiB;
const SMALL_MEMBER = 2 * KiB;
const MEMORY_MIB = 160;
const NO_PROGRAMS = 'rangefetch, without the zstd program';
const NOT_STORED = 'rangefetch, archive not stored';
const MORE = 'rangefetch, ten times as many';

export function archives(lab: Lab): Row[] {
  return [
    gzip(lab),
    zstd(lab),
    smallMembers(lab),
    zip(lab, MiB),
    zip(lab, LARGE_MEMBER),
    oneMember(lab),
    acrossAnOcean(lab),
  ];
}

function gzip(lab: Lab): Row {
  const count = lab.scaled(64);
  return {
    title: `A tar.gz that holds ${formatSize(count * LARGE_MEMBER)}`,
    needs: ['nginx', 'openssl', 'tar'],
    baseline: 'curl',
    targets: [timeAgainst('curl', 1), peakMemory(MEMORY_MIB), peakMemory(MEMORY_MIB, NOT_STORED)],
    runs: 5,
    async stage(): Promise<Contender[]> {
      const { ours, peer } = await racersFor(lab, await packed(lab.fixtures.dir, 'tar.gz', count, LARGE_MEMBER));
      return [ours(), ours(NOT_STORED, '--no-store-archive'), peer('| tar xz')];
    },
  };
}

function zstd(lab: Lab): Row {
  const count = lab.scaled(64);
  return {
    title: `A tar.zst that holds ${formatSize(count * LARGE_MEMBER)}`,
    needs: ['nginx', 'openssl', 'tar', 'zstd'],
    baseline: 'curl',
    targets: [timeAgainst('curl', 1.2)],
    runs: 5,
    async stage(): Promise<Contender[]> {
      const { ours, peer } = await racersFor(lab, await packed(lab.fixtures.dir, 'tar.zst', count, LARGE_MEMBER));
      const bare = ours(NO_PROGRAMS);
      return [ours(), { ...bare, script: `PATH=/nowhere ${bare.script}` }, peer('| tar x --zstd')];
    },
  };
}

function smallMembers(lab: Lab): Row {
  const count = lab.scaled(20_000);
  return {
    title: `A tar.gz of ${count} members of ${formatSize(SMALL_MEMBER)}`,
    needs: ['nginx', 'openssl', 'tar'],
    baseline: 'curl',
    targets: [timeAgainst('curl', 1.5), linearTime('rangefetch', MORE)],
    runs: 3,
    async stage(): Promise<Contender[]> {
      const few = await racersFor(lab, await packed(lab.fixtures.dir, 'tar.gz', count, SMALL_MEMBER));
      const many = await racersFor(lab, await packed(lab.fixtures.dir, 'tar.gz', 10 * count, SMALL_MEMBER));
      return [few.ours(), few.peer('| tar xz'), many.ours(MORE)];
    },
  };
}

function zip(lab: Lab, size: number): Row {
  const count = lab.scaled((512 * MiB) / size);
  return {
    title: `A ZIP that holds ${formatSize(count * size)} in members of ${formatSize(size)}`,
    needs: ['nginx', 'openssl', 'zip', 'unzip'],
    baseline: 'curl',
    targets: [timeAgainst('curl', 0.7)],
    runs: 5,
    async stage(): Promise<Contender[]> {
      const { ours, peer } = await racersFor(lab, await packed(lab.fixtures.dir, 'zip', count, size));
      return [ours(), peer('-o data.zip && unzip -q data.zip && rm data.zip')];
    },
  };
}

function oneMember(lab: Lab): Row {
  const count = lab.scaled(1024);
  const member = memberName(count / 2);
  // It is a multiple of the contender's bytes, which are 1 MiB.
  const value: Target['value'] = (results) => results.sent('rangefetch');
  return {
    title: `One member of 1 MiB from a ZIP of ${formatSize(count * MiB)}`,
    needs: ['nginx', 'openssl', 'zip'],
    baseline: 'rangefetch',
    targets: [{ label: 'Sent', unit: ' MiB', value, atMost: 3, isPublished: true }],
    runs: 3,
    async stage(): Promise<Contender[]> {
      const { ours } = await racersFor(lab, await packed(lab.fixtures.dir, 'stored.zip', count, MiB));
      const check = (dir: string): undefined => {
        if (statSync(join(dir, 'out', member)).size !== MiB) throw new Error('wrong size');
      };
      return [{ ...ours('rangefetch', sh`--members ${member}`), bytes: MiB, check }];
    },
  };
}

function acrossAnOcean(lab: Lab): Row {
  const course = COURSES.find(({ title }) => title === 'Across an ocean');
  const [plain, plainZip, unpackedZip] = ['plain download', 'plain download, ZIP', 'rangefetch, ZIP'];
  return {
    title: 'Across an ocean',
    needs: ['nginx', 'openssl', 'tar', 'zip'],
    baseline: plain,
    targets: [timeAgainst(plain, 1.1), timeAgainst(plainZip, 1.1, unpackedZip)],
    runs: 3,
    async stage(): Promise<Contender[]> {
      const obstacle = await whyNoWire();
      if (obstacle || !course) throw new Error(obstacle ?? 'The course is gone.');
      const wire = await lab.wire();
      const racer = (name: string, archive: Archive, isUnpacked: boolean): Contender => ({
        name,
        client: 'rangefetch',
        script: wire.inside(
          RANGEFETCH +
            sh` --quiet --cacert ${wire.certificate} -o out ${`${wire.https}/${archive.name}`} ${isUnpacked ? ['--extract'] : []}`,
        ),
        bytes: archive.size,
        meter: wire.meter(course),
        check: isUnpacked ? (dir) => archive.check(join(dir, 'out')) : undefined,
      });
      // It packs to about the course's size.
      const count = lab.scaled(Math.round((2.5 * course.bytes) / LARGE_MEMBER));
      const tar = await packed(lab.fixtures.dir, 'tar.gz', count, LARGE_MEMBER);
      const zip = await packed(lab.fixtures.dir, 'zip', count, LARGE_MEMBER);
      return [
        racer('rangefetch', tar, true),
        racer(plain, tar, false),
        racer(unpackedZip, zip, true),
        racer(plainZip, zip, false),
      ];
    },
  };
}

async function racersFor(lab: Lab, archive: Archive) {
  const nginx = await lab.nginx();
  const url = `${nginx.http}/${archive.name}`;
  const common = { bytes: archive.size, meter: nginx.meter(archive.path) };
  return {
    ours: (name = 'rangefetch', flags = ''): Contender => ({
      ...common,
      name,
      client: 'rangefetch',
      script: `${RANGEFETCH} --quiet --extract -o out ${flags} ${sh`${url}`}`,
      check: (dir) => archive.check(join(dir, 'out')),
    }),
    /** rangefetch syncs what it has unpacked, so the peers do too. */
    peer: (rest: string): Contender => ({
      ...common,
      name: 'curl',
      client: 'curl',
      script: `${CURL} ${sh`${url}`} ${rest} && sync`,
      check: archive.check,
    }),
  };
}
