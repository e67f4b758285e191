import { expect, test } from 'vitest';
import { Lookout } from '../../src/schedule/lookout.js';
import type { Mirror } from '../../src/schedule/mirror.js';
import { Pace } from '../../src/schedule/pace.js';
import { Run } from '../../src/schedule/run.js';

const counted = { bytes: 14_480, size: 1448, hasLost: false, roundTrip: 25, leastRoundTrip: 20 };

test.each([
  ["the kernel's, when a server is slow to answer", counted, 20],
  ['the time to an answer, when the kernel does not say', undefined, 300],
])('the round trip is %s', (_, packets, roundTrip) => {
  const run = new Run({ pace: new Pace() } as Mirror, 0, 1e6, 0);
  run.count(packets);
  expect(new Lookout().look([run], 10, 300)).toMatchObject({ roundTrip });
});
