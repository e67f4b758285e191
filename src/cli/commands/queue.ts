import { setTimeout as sleep } from 'node:timers/promises';
import { onAbort } from '../../abort.js';
import { abortError, type RangefetchError } from '../../errors.js';
import { readList } from '../../lists/read-list.js';
import { addEntries } from '../../queue/add.js';
import { retryFailures } from '../../queue/failures.js';
import { Link } from '../../queue/link.js';
import { filesOf, statusOf } from '../../queue/status.js';
import { Worker } from '../../queue/worker.js';
import type { Entry, Notice } from '../../results.js';
import { redactUrl } from '../../url.js';
import type { QueueFlags } from '../arguments/queue-flags.js';
import { usageError } from '../arguments/usage-error.js';
import { EXIT } from '../exit-codes.js';
import { outputDrained, outputIsCongested } from '../report/output.js';
import { queueFileLine, queueStatusLines } from '../report/queue-wording.js';
import { Tally } from '../report/tally.js';
import type { Context } from '../run-command.js';
import { counted } from './counted.js';
import { withEngine } from './with-engine.js';

const WATCH_INTERVAL = 2000;

export async function add(flags: QueueFlags, context: Context): Promise<number> {
  const { input, includeCredentials, quiet } = flags;
  const { signal, reporter } = context;
  if (!input) throw usageError('Give a list with -i.');
  const entries = readList(input, { onNotice: (notice) => reporter.notice(notice) });
  const onInvalid = (entry: Entry, error: RangefetchError): void =>
    reporter.outcome({ status: 'failed', url: redactUrl(entry.url), entry, error });
  try {
    const { added, known, invalid } = await untilStopped(flags, context, (link) =>
      addEntries(link, counted(entries), { includeCredentials, onInvalid, signal }),
    );
    const text = `${added} added, ${known} already there, ${invalid} invalid`;
    if (!quiet || flags.json) reporter.record({ event: 'added', added, known, invalid }, text);
    return invalid > 0 ? EXIT.someFailed : EXIT.done;
  } finally {
    // A writer that is still there would keep the process alive.
    if (input === '-') process.stdin.destroy();
  }
}

export function work(flags: QueueFlags, context: Context): Promise<number> {
  const { checksum, untilEmpty, machine, ...engineFlags } = flags;
  const { signal, reporter } = context;
  return withEngine(engineFlags, context, (engine) =>
    withLink(flags, context, async (link) => {
      const tally = new Tally();
      reporter.startBatch(tally);
      try {
        for await (const outcome of new Worker(link, engine, { checksum, untilEmpty, machine }).outcomes()) {
          tally.add(outcome);
          reporter.outcome(outcome);
          if (outputIsCongested()) await outputDrained(signal);
        }
        tally.complete = true;
      } finally {
        reporter.endBatch(tally);
      }
      return tally.failed > 0 ? EXIT.someFailed : EXIT.done;
    }),
  );
}

export function status(flags: QueueFlags, context: Context): Promise<number> {
  const { signal, reporter } = context;
  return untilStopped(flags, context, async (link) => {
    for await (const file of flags.files ? filesOf(link) : []) {
      reporter.record({ event: 'file', ...file }, queueFileLine(file));
      if (outputIsCongested()) await outputDrained(signal);
    }
    let shown = '';
    do {
      const now = await statusOf(link);
      const [summary = '', ...details] = queueStatusLines(now);
      if (JSON.stringify(now) === shown) continue;
      shown = JSON.stringify(now);
      reporter.record({ event: 'queue', ...now }, summary);
      for (const line of flags.json ? [] : details) reporter.record({ event: 'queue' }, line);
    } while (flags.watch && (await sleep(WATCH_INTERVAL, true, { signal }).catch(() => false)));
    return EXIT.done;
  });
}

export async function retry(flags: QueueFlags, context: Context): Promise<number> {
  const count = await untilStopped(flags, context, retryFailures);
  if (!flags.quiet || flags.json) context.reporter.record({ event: 'retried', count }, `${count} queued again`);
  return EXIT.done;
}

/** For a command that has nothing to hand back, and so need not keep its link once it is stopped. */
function untilStopped<Result>(
  flags: QueueFlags,
  context: Context,
  use: (link: Link) => Promise<Result>,
): Promise<Result> {
  const { signal } = context;
  return withLink(flags, context, (link) => {
    if (signal.aborted) throw abortError(signal);
    onAbort(signal, () => void link.close(abortError(signal)));
    return use(link);
  });
}

async function withLink<Result>(
  { redis = process.env.RANGEFETCH_REDIS, name, redisCacert }: QueueFlags,
  { reporter }: Context,
  use: (link: Link) => Promise<Result>,
): Promise<Result> {
  if (!redis) throw usageError('Give the URL of Redis with --redis, or in RANGEFETCH_REDIS.');
  const link = await Link.open({ redis, name, redisCacert, onNotice: (notice: Notice) => reporter.notice(notice) });
  try {
    return await use(link);
  } finally {
    await link.close();
  }
}
