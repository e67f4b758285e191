import type { Client } from '../race/clients.js';
import { KiB, MiB } from '../units.js';
import type { Path } from './path.js';

export interface Course extends Path {
  title: string;
  /** The size of each file. */
  bytes: number;
  files?: number;
  /** The peers that would only be cut off. */
  hopeless?: Client[];
}

const hopeless: Client[] = ['curl'];

const STEADY: Course[] = [
  { title: 'Home fibre', mbit: 100, roundTrip: 20, queue: 50, bytes: 64 * MiB },
  { title: 'Bloated DSL', mbit: 10, roundTrip: 30, queue: 1000, bytes: 10 * MiB },
  { title: 'Lossy Wi-Fi', mbit: 50, roundTrip: 40, loss: 1, bytes: 40 * MiB, hopeless },
  { title: 'Across an ocean', mbit: 200, roundTrip: 150, loss: 0.1, bytes: 160 * MiB, hopeless },
  { title: 'Long and fat', mbit: 400, roundTrip: 100, control: 'bbr', bytes: 320 * MiB },
  { title: 'Satellite', mbit: 30, roundTrip: 600, loss: 0.1, bytes: 40 * MiB, hopeless },
  { title: 'Weak mobile', mbit: 1, roundTrip: 200, loss: 2, queue: 2000, bytes: 1.5 * MiB, hopeless },
  { title: 'A shallow queue', mbit: 200, roundTrip: 60, queue: 5, bytes: 128 * MiB },
  { title: 'A 20 MiB file', mbit: 300, roundTrip: 80, bytes: 20 * MiB },
];

const LIMITED: Course[] = [
  { title: 'limit_rate 1m', mbit: 200, roundTrip: 30, bytes: 192 * MiB, nginx: 'limit_rate 1m;', hopeless },
  {
    title: 'limit_rate 2m, four connections',
    mbit: 70,
    roundTrip: 30,
    bytes: 80 * MiB,
    nginx: 'limit_rate 2m; limit_conn connections 4;',
    hopeless,
  },
  {
    title: 'One request a second',
    mbit: 100,
    roundTrip: 40,
    loss: 0.05,
    bytes: 96 * MiB,
    nginx: 'limit_req zone=requests burst=10 nodelay; limit_req_status 429;',
    hopeless: ['curl', 'axel'],
  },
];

const CHANGING: Course[] = [
  {
    title: 'An 8 s outage',
    mbit: 100,
    roundTrip: 30,
    changes: [
      { at: 2000, mbit: 0 },
      { at: 10_000, mbit: 100 },
    ],
    bytes: 64 * MiB,
  },
  {
    title: 'Throttled after 4 MiB',
    mbit: 150,
    roundTrip: 40,
    bytes: 96 * MiB,
    nginx: 'limit_rate_after 4m; limit_rate 1m;',
    hopeless,
  },
  { title: 'The rate drops', mbit: 200, roundTrip: 40, changes: [{ at: 2000, mbit: 40 }], bytes: 80 * MiB },
  // With this loss, one connection nearly fills the slow link, and the fast one takes several.
  {
    title: 'The rate rises',
    mbit: 20,
    roundTrip: 60,
    loss: 0.02,
    changes: [{ at: 4000, mbit: 200 }],
    bytes: 128 * MiB,
    hopeless,
  },
];

const BATCHES: Course[] = [
  { title: '1,000 small files, far away', mbit: 100, roundTrip: 100, files: 1000, bytes: 32 * KiB },
  { title: '60 photos', mbit: 200, roundTrip: 60, loss: 0.05, files: 60, bytes: 2 * MiB, hopeless },
];

export const COURSES = [...STEADY, ...LIMITED, ...CHANGING, ...BATCHES];
