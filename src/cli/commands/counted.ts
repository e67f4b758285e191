import type { Entry } from '../../api/results.js';
import { keepHeapSmall } from './small-heap.js';

const LONG_LIST = 500;

/** Passes a list on. A long one makes the process thriftier with memory. */
export async function* counted(entries: Iterable<Entry> | AsyncIterable<Entry>): AsyncGenerator<Entry> {
  let count = 0;
  for await (const entry of entries) {
    if (++count === LONG_LIST) keepHeapSmall();
    yield entry;
  }
}
