import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Engine } from '../download/engine.js';
import { settingsOf, withDefaults } from '../download/settings.js';
import { abortError, asRangefetchError, RangefetchError } from '../errors.js';
import { onAbort } from '../http/abort.js';
import { redactUrl } from '../http/url.js';
import { checkEntry } from '../lists/entry.js';
import type { BatchOptions } from '../options.js';
import { printable } from '../printable.js';
import type { Entry, Outcome } from '../results.js';
import { parseCount } from '../units.js';
import { Folder } from './folder.js';
import { Planner } from './planner.js';
import { Runner } from './runner.js';

const DEFAULT_JOBS = 16;
/** A list that is in memory never waits for anything, so the event loop is let in after this many entries. */
const ENTRIES_A_TURN = 500;

type Entries = Iterable<string | Entry> | AsyncIterable<string | Entry>;

/** Downloads every entry into one folder, and yields the outcomes as they come. */
export async function* runBatch(engine: Engine, entries: Entries, given: BatchOptions = {}): AsyncGenerator<Outcome> {
  const options = withDefaults(engine.defaults, given);
  const { signal, onNotice, dryRun, shard } = options;
  const { sync } = settingsOf(options);
  if (typeof entries === 'string')
    throw new RangefetchError('INVALID_INPUT', 'A batch expects entries, not a path.', { hint: 'Use readList(path).' });
  const folder = new Folder(engine, { ...options, checksum: undefined }, options.journal ?? true);
  const runner = new Runner(
    folder,
    engine.runtime.clock,
    parseCount(options.jobs ?? DEFAULT_JOBS, 'jobs'),
    ({ url }, path) =>
      onNotice?.({
        kind: 'waiting',
        message: `Waiting for another download of ${printable(path)} to end.`,
        url: redactUrl(url),
      }),
  );
  const planner = new Planner(folder, options, runner);
  const stopListening = signal && onAbort(signal, () => runner.stop(abortError(signal)));
  let listFailure: RangefetchError | undefined;

  try {
    if (signal?.aborted) throw abortError(signal);
    await folder.load();
    feed(engine, entries, options, { folder, planner, runner })
      .catch((error) => {
        listFailure = asRangefetchError(error);
      })
      .finally(() => runner.seal());
    for (let outcomes = await runner.take(); outcomes; outcomes = await runner.take()) {
      for (const outcome of outcomes) yield outcome;
    }
    // What was read before the list broke off has been fetched.
    if (listFailure) throw listFailure;

    // A failure that the whole list no longer names has been dealt with by the user.
    const isStale = (entry: number, line: string): boolean =>
      !shard && !planner.isListed(entry) && line.startsWith('["failed"');
    if (!dryRun && folder.journal.isWasteful) await folder.journal.compact((entry, line) => !isStale(entry, line));
  } finally {
    stopListening?.();
    runner.stop(new RangefetchError('ABORTED', 'The batch was left.', { transient: true }));
    await runner.idle();
    await folder.journal.close(sync);
  }
}

async function feed(
  engine: Engine,
  entries: Entries,
  options: BatchOptions,
  { folder, planner, runner }: { folder: Folder; planner: Planner; runner: Runner },
): Promise<void> {
  let count = 0;
  for await (const entry of entries) {
    if (runner.isStopped) return;
    if (options.checksum !== undefined && !folder.checksums) {
      const { url, error } = checkEntry(entry);
      if (!error) folder.checksums = await loadListChecksums(engine, url, options);
    }
    planner.add(entry);
    const wait = runner.backlog() ?? (++count % ENTRIES_A_TURN === 0 ? nextTurn() : undefined);
    if (wait) await wait;
  }
  planner.end();
}

async function loadListChecksums(
  engine: Engine,
  firstUrl: string,
  options: BatchOptions,
): Promise<NonNullable<Folder['checksums']>> {
  const checksums = await engine.loadChecksums(firstUrl, { ...options, onProgress: () => {} });
  if (checksums) return checksums;
  throw new RangefetchError('INVALID_INPUT', 'One hash cannot be right for several files.', {
    hint: 'Give the path or URL of a checksum file, or a checksum in each entry.',
  });
}
