import { expect, test } from 'vitest';
import type { Mirror } from '../../src/schedule/mirror.js';
import { Pace } from '../../src/schedule/pace.js';
import type { Run } from '../../src/schedule/run.js';
import { findSplit } from '../../src/schedule/split.js';
import { MiB } from './network.js';

/** A mirror at 100 ms, after a response of which `read` bytes of 1,000 were read. */
function mirrorAfter(read: number) {
  const pace = new Pace();
  const flow = { state: 'over', speed: 0, provenSpeed: 0, isSettled: false, reach: 1000 } as const;
  pace.answered(100, 100);
  pace.retire({ ...flow, received: read, position: read });
  return { pace } as Mirror;
}

test.each([
  ['a connection that has just carried a response', 1000, 0, true],
  ['a new connection', 500, 0, false],
  ['a connection behind a long queue', 1000, 300, false],
])('whether a run with 700 ms to go is helped by %s', (_, read, queue, isHelped) => {
  const mirror = mirrorAfter(read);
  const run = { mirror, position: 0, end: MiB, left: MiB, speed: MiB / 700, isSettled: true } as Run;
  expect(findSplit([run], mirror, MiB, { leastSaving: 100, queue }) !== undefined).toBe(isHelped);
});
