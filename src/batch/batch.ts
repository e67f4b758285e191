import { setImmediate as nextTurn } from 'node:timers/promises';
import { abortError, asRangefetchError, RangefetchError } from '../api/errors.js';
import type { BatchOptions } from '../api/options.js';
import type { Entries, Outcome } from '../api/results.js';
import { onAbort } from '../async/abort.js';
import type { Engine } from '../download/engine.js';
import { settingsOf, withChecksum, withDefaults } from '../download/settings.js';
import { checkEntry } from '../lists/entry.js';
import { Coverage } from './checksums/coverage.js';
import { loadingChecksums } from './checksums/load-checksums.js';
import { Folder } from './folder/folder.js';
import { Names } from './plan/names.js';
import { Planner } from './plan/planner.js';
import { Runner } from './run/runner.js';
import { assertEntries, type Batch } from './task.js';

/** A list that is in memory never waits for anything, so the event loop is let in after this many entries. */
const ENTRIES_A_TURN = 500;

/** Downloads every entry into one folder, and yields the outcomes as they come. */
export async function* runBatch(engine: Engine, entries: Entries, given: BatchOptions = {}): AsyncGenerator<Outcome> {
  const merged = withDefaults(engine.defaults, withChecksum(given));
  const { sync, extraction } = settingsOf(merged);
  const { checksum, ...options } = merged;
  const { signal, dryRun, shard } = options;
  assertEntries(entries);
  const folder = new Folder(engine.runtime.disk, options.dir, options.journal ?? true);
  const batch: Batch = { engine, folder, options };
  const names = new Names(batch);
  const runner = new Runner(batch, names);
  const coverage = new Coverage(batch);
  const planner = new Planner(batch, names, runner, coverage);
  const sets = extraction && new (await import('./archives/split-sets.js')).SplitSets(batch, names);
  const stopListening = signal && onAbort(signal, () => runner.stop(abortError(signal)));
  let listFailure: RangefetchError | undefined;

  const feed = async (list: Entries): Promise<void> => {
    let count = 0;
    for await (const listed of list) {
      if (runner.isStopped) return;
      const entry = checkEntry(listed, engine.defaults.sources);
      if (!sets?.take(entry)) await planner.add(entry);
      await runner.backlog();
      if (++count % ENTRIES_A_TURN === 0) await nextTurn();
    }
  };

  try {
    if (signal?.aborted) throw abortError(signal);
    await folder.load();
    if (!dryRun) await folder.sweep(engine.runtime);
    feed(checksum === undefined ? entries : loadingChecksums(batch, checksum, entries))
      .then(() => feed(names.end()))
      .catch((error) => {
        listFailure = asRangefetchError(error);
      })
      .finally(() => runner.seal());
    for (let outcomes = await runner.take(); outcomes; outcomes = await runner.take()) {
      for (const outcome of outcomes) {
        coverage.see(outcome);
        yield outcome;
      }
    }
    // What was read before the list broke off has been fetched.
    if (listFailure) throw listFailure;
    if (sets) yield* sets.run();
    if (!dryRun) await folder.tidy(engine.runtime);
    if (!dryRun) await folder.journal.compact([...(shard ? [] : planner.forgottenFailures()), ...(sets?.spent ?? [])]);
    coverage.conclude();
  } finally {
    stopListening?.();
    runner.stop(new RangefetchError('ABORTED', 'The batch was left.', { transient: true }));
    await runner.idle();
    await folder.journal.close(sync);
  }
}
