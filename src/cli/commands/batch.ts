import { resolve } from 'node:path';
import { runBatch } from '../../batch/batch.js';
import type { Engine } from '../../download/engine.js';
import { checkEntry } from '../../lists/entry.js';
import type { Notice } from '../../results.js';
import type { DownloadFlags } from '../arguments/flags.js';
import { usageError } from '../arguments/usage-error.js';
import { EXIT } from '../exit-codes.js';
import { outputDrained, outputIsCongested } from '../report/output.js';
import { Tally } from '../report/tally.js';
import type { Context } from '../run-command.js';
import { counted } from './counted.js';
import { FailedList } from './failed-list.js';
import { argumentEntry, listEntries } from './list-input.js';

/** Downloads the list, or else the URLs. */
export async function downloadBatch(
  engine: Engine,
  urls: string[],
  flags: DownloadFlags,
  context: Context,
): Promise<number> {
  const { signal, reporter } = context;
  const { input, dir, ifExists, jobs, shard, dryRun } = flags;
  // A hash belongs to its one URL. A checksum file covers the whole batch.
  const isHash = urls.length === 1 && !checkEntry({ url: urls[0], checksum: flags.checksum }).error;
  const [own, checksum] = isHash ? [flags.checksum, undefined] : [undefined, flags.checksum];
  const onNotice = (notice: Notice): void => reporter.notice(notice);
  if (shard && input && flags.failed && resolve(input) === resolve(flags.failed)) {
    throw usageError('With --shard, --failed cannot replace the list: the other shares would be lost.');
  }
  const failedList = flags.failed ? await FailedList.open(flags.failed) : undefined;
  const tally = new Tally();
  const entries = input
    ? listEntries(input, flags, context)
    : urls.map((url) => argumentEntry({ url, checksum: own }, flags));
  const options = { dir, ifExists, jobs, checksum, shard, dryRun, journal: Boolean(input), signal, onNotice };
  if (!input && !shard) tally.total = urls.length;

  reporter.startBatch(tally);
  try {
    for await (const outcome of runBatch(
      engine,
      counted(entries, (count) => {
        if (!shard) tally.total = count;
      }),
      options,
    )) {
      tally.add(outcome);
      reporter.outcome(outcome);
      if (outcome.error) await failedList?.add(outcome.entry);
      if (outputIsCongested()) await outputDrained(signal);
    }
    await failedList?.publish();
    tally.complete = true;
  } finally {
    reporter.endBatch(tally);
    await failedList?.close();
    // A writer that is still there would keep the process alive.
    if (input === '-') process.stdin.destroy();
  }
  return tally.failed > 0 ? EXIT.someFailed : EXIT.done;
}
