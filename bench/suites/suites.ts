import type { Results } from '../race/results.js';
import { whyNoWire } from '../wire/support.js';
import { archives } from './archives.js';
import { batch } from './batch.js';
import { links } from './links.js';
import { million } from './million.js';
import { open } from './open.js';
import { queue } from './queue.js';
import { registries } from './registries.js';
import { sources } from './sources.js';
import { stream } from './stream.js';
import { sync } from './sync.js';
import { throttled } from './throttled.js';
import { drawn, summaryOfDrawn, wire } from './wire.js';

export const SUITES = {
  drawn,
  wire,
  throttled,
  links,
  open,
  batch,
  stream,
  archives,
  sources,
  registries,
  sync,
  queue,
  million,
};
export type SuiteName = keyof typeof SUITES;

/** The rows that docs/benchmarks.md shows, by their titles. `--write` runs only these. */
export const PUBLISHED: Partial<Record<SuiteName, RegExp>> = {
  drawn: /./,
  open: /over TLS$/,
  batch: /files of 32 KiB$/,
  sources: /, far$/,
};

/** For a suite whose rows matter only together, what is published in place of them. */
export function summaryOf(suite: SuiteName, all: Results[]): string | undefined {
  return suite === 'drawn' && all.length > 0 ? summaryOfDrawn(all) : undefined;
}

/** Why this machine cannot run any row of a suite. */
export async function obstacleTo(suite: SuiteName): Promise<string | undefined> {
  return ['drawn', 'wire', 'sources', 'registries'].includes(suite) ? whyNoWire() : undefined;
}
