import { getHeapSpaceStatistics, setFlagsFromString } from 'node:v8';
import { RUNTIME } from '../../system/platform.js';
import { MiB } from '../../text/units.js';

/** Both halves of it. More makes a batch no quicker. */
const YOUNG_HEAP = 16 * MiB;
/**
 * By V8's major version. Turbofan would start only after some 2,500 files, and inline more than pays. Where there is
 * Maglev, that does the first tens of thousands. It takes on all of a file's functions at once, and 30 MiB if it inlines.
 */
const COMPILER_FLAGS: Record<number, string> = {
  11: '--max-inlined-bytecode-size-cumulative=300 --interrupt-budget=8000',
  13: '--no-maglev-inlining --invocation-count-for-maglev=200 --invocation-count-for-turbofan=30000',
};

/** For a run of many files. Their state is soon garbage, of which V8 would keep a hundred megabytes and more. */
export function keepHeapSmall(): void {
  if (RUNTIME !== 'node') return;
  // By default the old heap grows to four times what is alive.
  setFlagsFromString('--heap-growing-percent=50');
  const compilerFlags = COMPILER_FLAGS[Number.parseInt(process.versions.v8, 10)];
  if (compilerFlags) setFlagsFromString(compilerFlags);
  // Before V8 13 the young heap stops at 32 MiB by itself. A later V8 might print that it does not know the flag.
  if (process.versions.v8.startsWith('13.')) capYoungHeap();
}

/** Its largest size is fixed at the start, so its growth is switched off, and on again if it has shrunk. */
function capYoungHeap(): void {
  new PerformanceObserver(() => {
    const size = getHeapSpaceStatistics().find(({ space_name }) => space_name === 'new_space')?.space_size ?? 0;
    setFlagsFromString(`--semi-space-growth-factor=${size < YOUNG_HEAP ? 2 : 1}`);
  }).observe({ type: 'gc' });
}
