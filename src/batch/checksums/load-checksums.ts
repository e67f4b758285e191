import type { Entries, EntryInput } from '../../api/results.js';
import { checkEntry } from '../../lists/entry.js';
import type { Batch } from '../task.js';
import { ListChecksums } from './list-checksums.js';

/**
 * Passes a list on, and gives its batch the checksums of `option` at the first good entry. If they are one hash, that
 * entry waits to see if it is alone.
 */
export async function* loadingChecksums(batch: Batch, option: string, entries: Entries): AsyncGenerator<EntryInput> {
  const { engine, options } = batch;
  let count = 0;
  let first: EntryInput | undefined;
  for await (const listed of entries) {
    const entry = checkEntry(listed, engine.defaults.sources);
    if (!entry.error) batch.checksums ??= await ListChecksums.load(engine, option, entry.url, options);
    if (++count === 1 && batch.checksums?.hasOneHash) {
      first = listed;
      continue;
    }
    batch.checksums?.coverSeveral();
    if (first) yield first;
    first = undefined;
    yield listed;
  }
  if (!first) return;
  batch.checksums?.coverOne(checkEntry(first, engine.defaults.sources).checksum);
  yield first;
}
