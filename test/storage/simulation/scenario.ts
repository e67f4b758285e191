import fc from 'fast-check';
import type { DiskSpeed, Mishap } from './machine.js';

export const PIECE = 1024;

export type Fault = 'none' | 'reset' | 'silence' | 'refusal' | 'whole-file' | 'short-range' | 'early-range' | 'change';

/** One run of the command, and what goes wrong in it. */
export interface Attempt {
  mishap?: Mishap;
  /** For the requests, in order. */
  faults?: Fault[];
  /** The first response that gets this far breaks off there, and the file changes. Two versions meet most easily so. */
  breaksOffAt?: number;
  changesBefore?: boolean;
  /** A second download of the same path runs beside it. */
  hasRival?: boolean;
  cutsPowerAfter?: boolean;
}

export interface Scenario {
  seed: number;
  size: number;
  /** With `stale-time`, the ETag shows a change during a run and the time does not. */
  validators: 'both' | 'etag' | 'modified' | 'stale-time' | 'none';
  ignoresRanges?: boolean;
  disk?: DiskSpeed;
  hasChecksum: boolean;
  hasOldFile: boolean;
  /** A last one, in which nothing goes wrong, follows. */
  attempts: Attempt[];
}

const rarely = fc.nat(3).map((number) => number === 0);
const faults = fc.constantFrom<Fault>(
  'reset',
  'silence',
  'refusal',
  'whole-file',
  'short-range',
  'early-range',
  'change',
);
const mishaps = fc.record({
  kind: fc.constantFrom<Mishap['kind']>(
    'power-cut',
    'power-cut',
    'power-cut',
    'kill',
    'interrupt',
    'io-error',
    'bad-sync',
  ),
  step: fc.integer({ min: 1, max: 80 }),
});
const attempts = fc.record({
  mishap: fc.option(mishaps, { nil: undefined, freq: 5 }),
  faults: fc.array(fc.oneof(fc.constant<Fault>('none'), faults, faults), { maxLength: 5 }),
  breaksOffAt: fc.option(fc.constantFrom(2 * PIECE, 3.5 * PIECE), { nil: undefined, freq: 2 }),
  changesBefore: rarely,
  hasRival: rarely,
  cutsPowerAfter: rarely,
});
export const scenarios: fc.Arbitrary<Scenario> = fc.record({
  seed: fc.integer(),
  size: fc.oneof({ arbitrary: fc.nat(3 * PIECE), weight: 1 }, { arbitrary: fc.nat(64 * PIECE), weight: 7 }),
  validators: fc.constantFrom('both', 'etag', 'modified', 'stale-time', 'none'),
  ignoresRanges: fc.nat(2).map((number) => number === 0),
  disk: fc.constantFrom<DiskSpeed>('quick', 'slow', 'uneven'),
  hasChecksum: rarely,
  hasOldFile: fc.boolean(),
  attempts: fc.array(attempts, { minLength: 1, maxLength: 4 }),
});
