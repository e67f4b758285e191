import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';
import { RUNTIME } from '../../system/platform.js';
import { MiB } from '../../text/units.js';

/** Both halves of it. More makes a batch no quicker. */
const YOUNG_HEAP = 16 * MiB;

/** For a run of many files. Their state is soon garbage, of which V8 would keep a hundred megabytes and more. */
export function keepHeapSmall(): void {
  if (RUNTIME !== 'node') return;
  // By default the old heap grows to four times what is alive.
  setFlagsFromString('--heap-growing-percent=50');
  const major = Number.parseInt(process.versions.v8, 10);
  // In Node 20, Turbofan would start only after some 2,500 files, and inline more than pays.
  if (major === 11) setFlagsFromString('--max-inlined-bytecode-size-cumulative=300 --interrupt-budget=8000');
  // Before V8 13 the young heap stops at 32 MiB by itself. A later V8 might print that it does not know the flag.
  if (major !== 13) return;
  // Its largest size is fixed at the start, so its growth is switched off, and on again if it has shrunk.
  new PerformanceObserver(() => {
    const size = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0;
    setFlagsFromString(`--semi-space-growth-factor=${size < YOUNG_HEAP ? 2 : 1}`);
  }).observe({ type: 'gc' });
}
