import type { Entry } from '../../api/results.js';
import { keepHeapSmall } from './small-heap.js';

const LONG_LIST = 500;

/** Passes a list on, and tells its length at its end. A long one also makes the process thriftier with memory. */
export async function* counted(
  entries: Iterable<Entry> | AsyncIterable<Entry>,
  onEnd: (count: number) => void = () => {},
): AsyncGenerator<Entry> {
  let count = 0;
  for await (const entry of entries) {
    if (++count === LONG_LIST) keepHeapSmall();
    yield entry;
  }
  onEnd(count);
}
