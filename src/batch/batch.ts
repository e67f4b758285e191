import { setImmediate as nextTurn } from 'node:timers/promises';
import { abortError, asRangefetchError, RangefetchError } from '../api/errors.js';
import type { BatchOptions } from '../api/options.js';
import type { Entries, Outcome } from '../api/results.js';
import { onAbort } from '../async/abort.js';
import type { Engine } from '../download/engine.js';
import { settingsOf, withChecksum, withDefaults } from '../download/settings.js';
import { checkEntry } from '../lists/entry.js';
import { ChecksumLoader } from './checksums/checksum-loader.js';
import { Coverage } from './checksums/coverage.js';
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

  const feed = async (list: Entries, loader?: ChecksumLoader): Promise<void> => {
    let count = 0;
    for await (const listed of list) {
      if (runner.isStopped) return;
      const entry = checkEntry(listed, engine.defaults.sources);
      for (const ready of loader?.isSettled === false ? await loader.take(entry) : [entry]) {
        const planning = sets?.take(ready) ? undefined : planner.add(ready);
        if (planning) await planning;
      }
      const wait = runner.backlog() ?? (++count % ENTRIES_A_TURN === 0 ? nextTurn() : undefined);
      if (wait) await wait;
    }
    for (const lone of loader?.end() ?? []) if (!sets?.take(lone)) await planner.add(lone);
  };

  try {
    if (signal?.aborted) throw abortError(signal);
    await folder.load();
    if (!dryRun) await folder.sweep(engine.runtime);
    feed(entries, checksum === undefined ? undefined : new ChecksumLoader(batch, checksum))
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
