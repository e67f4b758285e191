import { resolve } from 'node:path';
import { asRangefetchError, invalidInput } from '../../api/errors.js';
import { traced } from '../../api/provenance.js';
import type { Departure, Notice } from '../../api/results.js';
import { runBatch } from '../../batch/batch.js';
import type { Engine } from '../../download/engine.js';
import { formatEntry } from '../../lists/entry.js';
import type { DownloadFlags } from '../arguments/flags.js';
import { EXIT } from '../exit-codes.js';
import { outputDrained, stdout } from '../report/output.js';
import { Tally } from '../report/tally.js';
import type { Context } from '../run-command.js';
import { counted } from './counted.js';
import { openFailedList } from './failed-list.js';
import { openInput } from './input.js';

/** Downloads the list, or else the URLs and folders. `notFound` is the error to give if the one address is no folder. */
export async function downloadBatch(
  engine: Engine,
  urls: string[],
  flags: DownloadFlags,
  context: Context,
  notFound?: unknown,
): Promise<number> {
  const { signal, reporter } = context;
  const { shard, ifExists, jobs, dryRun } = flags;
  if (flags.input && flags.failed && resolve(flags.input) === resolve(flags.failed)) {
    if (shard) throw invalidInput('With --shard, --failed cannot replace the list: the other shares would be lost.');
    if (flags.delete)
      throw invalidInput('With --delete, --failed cannot replace the list: the finished files would go.');
  }
  await using failedList = flags.failed ? await openFailedList(flags.failed) : undefined;
  const input = await openInput(engine, urls, flags, context).catch((error: unknown) => {
    throw notFound && !signal.aborted ? notFound : error;
  });
  if (notFound && !input.folder && asRangefetchError(notFound).code !== 'OFFLINE') throw notFound;
  const tally = new Tally(dryRun);
  const { checksum } = input;
  // An unpacked folder cannot speak for itself as a file does.
  const journal = input.isList || flags.extract === true || flags.delete === true;
  const dir = flags.dir ?? input.folder;
  const onNotice = (notice: Notice): void => reporter.notice(notice);
  const onLeft = (departure: Departure): void => {
    tally.departures[departure.fate]++;
    reporter.left(departure, tally);
  };
  const onBatchProgress = flags.quiet ? undefined : reporter.batchProgress.bind(reporter);
  const options = { dir, ifExists, jobs, checksum, shard, dryRun, journal, signal, onNotice, onLeft, onBatchProgress };
  const entries = traced(() => counted(input.entries), input.provenance);
  const outcomes = runBatch(engine, entries, options);

  reporter.startBatch(tally, input.isList || urls.length > 1);
  try {
    for await (const outcome of outcomes) {
      tally.add(outcome);
      reporter.outcome(outcome);
      if (outcome.status === 'kept' && !dryRun) context.onKept();
      if (outcome.error) await failedList?.append(`${formatEntry(outcome.entry)}\n`);
      await outputDrained(signal);
      if (dryRun && stdout.isLost) return tally.failed > 0 ? EXIT.someFailed : EXIT.done;
    }
    await failedList?.publish();
    tally.complete = true;
  } finally {
    reporter.endBatch(tally);
    // A writer that is still there would keep the process alive.
    if (flags.input === '-') process.stdin.destroy();
  }
  return tally.failed > 0 ? EXIT.someFailed : EXIT.done;
}
