import { setFlagsFromString } from 'node:v8';
import type { Entry } from '../../results.js';

const LONG_LIST = 10_000;

/** Passes a list on, and tells its length at its end. A long one also makes the process thriftier with memory. */
export async function* counted(
  entries: Iterable<Entry> | AsyncIterable<Entry>,
  onEnd: (count: number) => void = () => {},
): AsyncGenerator<Entry> {
  let count = 0;
  for await (const entry of entries) {
    // V8 would let the heap grow to four times what is alive, which the entries that are read ahead make large.
    if (++count === LONG_LIST) setFlagsFromString('--heap-growing-percent=100');
    yield entry;
  }
  onEnd(count);
}
