import { abortError, asRangefetchError, RangefetchError } from '../api/errors.js';
import type { BatchOptions, DownloadOptions } from '../api/options.js';
import type { DownloadResult, Entries, Outcome } from '../api/results.js';
import { onAbort } from '../async/abort.js';
import type { Engine } from '../download/engine.js';
import { settingsOf, withChecksum, withDefaults } from '../download/settings.js';
import { commitIn, isAddress } from '../url/address.js';
import { Coverage } from './checksums/coverage.js';
import { Folder } from './folder/folder.js';
import { Intake } from './intake.js';
import { originalOf } from './own-entries.js';
import { Names } from './plan/names.js';
import { Planner } from './plan/planner.js';
import { reportTotals } from './progress/report-totals.js';
import { Totals } from './progress/totals.js';
import { Runner } from './run/runner.js';
import { assertEntries, type Batch } from './task.js';

/** Downloads every entry into one folder, and yields the outcomes as they come. */
export async function* runBatch(engine: Engine, entries: Entries, given: BatchOptions = {}): AsyncGenerator<Outcome> {
  const merged = withDefaults(engine.defaults, withChecksum(given));
  const { sync } = settingsOf(merged);
  const { checksum, onBatchProgress, ...options } = merged;
  const { signal, dryRun, shard } = options;
  assertEntries(entries);
  const folder = new Folder(engine.runtime.disk, options.dir, options.journal ?? true);
  const totals = onBatchProgress && new Totals();
  const batch: Batch = { engine, folder, options, totals };
  const names = new Names(batch);
  const runner = new Runner(batch, names);
  const coverage = new Coverage(batch);
  const intake = new Intake(batch, names, runner, new Planner(batch, names, runner, coverage));
  const stopListening = signal && onAbort(signal, () => runner.stop(abortError(signal)));
  // A project that has its files already fills the cache for the next.
  const cache = dryRun ? undefined : engine.runtime.cache;
  let listFailure: RangefetchError | undefined;
  using reports = totals && reportTotals(totals, onBatchProgress, (error) => runner.stop(error));
  const handedBack = (outcome: Outcome): Outcome => {
    totals?.end(outcome);
    outcome.entry = originalOf(outcome.entry);
    return outcome;
  };

  try {
    if (signal?.aborted) throw abortError(signal);
    await using lock = options.writeLock === undefined ? undefined : await openLock(engine, options);
    await folder.load({ notesInodes: options.delete });
    if (!dryRun) await folder.sweep(engine.runtime);
    intake
      .read(entries, checksum)
      .catch((error) => {
        listFailure = asRangefetchError(error);
      })
      .finally(() => {
        if (totals) totals.isListed = !listFailure;
        runner.seal();
      });
    for (let outcomes = await runner.take(); outcomes; outcomes = await runner.take()) {
      for (const outcome of outcomes) {
        coverage.see(outcome);
        if (outcome.status !== 'failed') outcome.commit ??= commitIn(outcome.entry.url);
        if (outcome.status === 'kept' && cache && !outcome.extracted)
          await cache.add(outcome.path, outcome.checksum, options);
        if (lock) await lock.add(outcome);
        yield handedBack(outcome);
      }
    }
    // What was read before the list broke off has been fetched.
    if (listFailure) throw listFailure;
    for await (const outcome of intake.sets?.run() ?? []) {
      await lock?.add(outcome);
      yield handedBack(outcome);
    }
    await reports?.last();
    if (!dryRun) await folder.tidy(engine.runtime);
    if (!dryRun) await folder.journal.compact(intake.spent(shard === undefined));
    coverage.conclude();
    if (!dryRun) await lock?.publish();
  } finally {
    stopListening?.();
    runner.stop(new RangefetchError('ABORTED', 'The batch was left.', { transient: true }));
    await intake.stop();
    await runner.idle();
    await folder.journal.close(sync);
  }
}

/** Downloads one file by itself, and writes its lock if one is wanted. */
export async function downloadAndLock(
  engine: Engine,
  url: string,
  given: DownloadOptions = {},
): Promise<DownloadResult> {
  if (given.writeLock === undefined) return engine.download(url, given);
  await using lock = await openLock(engine, withDefaults(engine.defaults, given));
  const result = await engine.download(url, given);
  await lock.add({ ...result, entry: { url: isAddress(url, engine.defaults.sources) ? url : url.trim() } });
  await lock.publish();
  return result;
}

async function openLock(engine: Engine, options: BatchOptions) {
  return (await import('./lock/lock-writer.js')).LockWriter.open(engine, options);
}
