import { setTimeout as sleep } from 'node:timers/promises';
import { abortError, type RangefetchError } from '../../api/errors.js';
import type { Entry, Notice } from '../../api/results.js';
import { onAbort } from '../../async/abort.js';
import { addEntries } from '../../queue/jobs/add.js';
import { retryFailures } from '../../queue/jobs/failures.js';
import { filesOf, statusOf } from '../../queue/jobs/status.js';
import { QueueConnection } from '../../queue/redis/connection.js';
import { Worker } from '../../queue/worker/worker.js';
import { redactUrl } from '../../url/url.js';
import type { QueueFlags } from '../arguments/queue-flags.js';
import { argumentUrls } from '../arguments/urls.js';
import { usageError } from '../arguments/usage-error.js';
import { EXIT } from '../exit-codes.js';
import { outputDrained, outputIsCongested } from '../report/output.js';
import { queueFileLine, queueStatusLines } from '../report/queue-wording.js';
import { Tally } from '../report/tally.js';
import type { Context } from '../run-command.js';
import { counted } from './counted.js';
import { openInput } from './input.js';
import { keepHeapSmall } from './small-heap.js';
import { withEngine } from './with-engine.js';

const WATCH_INTERVAL = 2000;

export async function add(flags: QueueFlags, context: Context): Promise<number> {
  const { input, urls = [], includeCredentials, quiet } = flags;
  const { signal, reporter } = context;
  if (Boolean(input) === urls.length > 0) throw usageError('Give a list with -i, or URLs and folders as arguments.');
  const onInvalid = (entry: Entry, error: RangefetchError): void =>
    reporter.outcome({ status: 'failed', url: redactUrl(entry.url), entry, error });
  try {
    const { added, known, invalid } = await withEngine(flags, context, (engine) =>
      untilStopped(flags, context, async (connection) => {
        const { entries } = await openInput(engine, argumentUrls(urls, context), flags, context);
        return addEntries(connection, counted(entries), { includeCredentials, onInvalid, signal });
      }),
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
    withConnection(flags, context, async (connection) => {
      keepHeapSmall();
      const tally = new Tally();
      reporter.startBatch(tally);
      try {
        for await (const outcome of new Worker(connection, engine, { checksum, untilEmpty, machine }).outcomes()) {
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
  return untilStopped(flags, context, async (connection) => {
    for await (const file of flags.files ? filesOf(connection) : []) {
      reporter.record({ event: 'file', ...file }, queueFileLine(file));
      if (outputIsCongested()) await outputDrained(signal);
    }
    let shown = '';
    do {
      const now = await statusOf(connection);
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

/** For a command that has nothing to hand back, and so need not keep its connection once it is stopped. */
function untilStopped<Result>(
  flags: QueueFlags,
  context: Context,
  use: (connection: QueueConnection) => Promise<Result>,
): Promise<Result> {
  const { signal } = context;
  return withConnection(flags, context, (connection) => {
    if (signal.aborted) throw abortError(signal);
    onAbort(signal, () => void connection.close(abortError(signal)));
    return use(connection);
  });
}

async function withConnection<Result>(
  { redis = process.env.RANGEFETCH_REDIS, name, redisCacert }: QueueFlags,
  { reporter }: Context,
  use: (connection: QueueConnection) => Promise<Result>,
): Promise<Result> {
  if (!redis) throw usageError('Give the URL of Redis with --redis, or in RANGEFETCH_REDIS.');
  const connection = await QueueConnection.open({
    redis,
    name,
    redisCacert,
    onNotice: (notice: Notice) => reporter.notice(notice),
  });
  try {
    return await use(connection);
  } finally {
    await connection.close();
  }
}
