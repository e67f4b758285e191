import { setTimeout as sleep } from 'node:timers/promises';
import { abortError, invalidInput, type RangefetchError } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { onAbort } from '../../async/abort.js';
import { addEntries } from '../../queue/jobs/add.js';
import { retryFailures } from '../../queue/jobs/failures.js';
import { filesOf, statusOf } from '../../queue/jobs/status.js';
import { QueueConnection } from '../../queue/redis/connection.js';
import { Worker } from '../../queue/worker/worker.js';
import { redactUrl } from '../../url/url.js';
import type { QueueFlags } from '../arguments/queue-flags.js';
import { argumentUrls } from '../arguments/urls.js';
import { EXIT } from '../exit-codes.js';
import { outputDrained, stdout } from '../report/output.js';
import { queueFileLine, queueStatusLines } from '../report/queue-wording.js';
import { Tally } from '../report/tally.js';
import type { Context } from '../run-command.js';
import { counted } from './counted.js';
import { openInput } from './input.js';
import { openEngine } from './open-engine.js';
import { keepHeapSmall } from './small-heap.js';

const WATCH_INTERVAL = 2000;

export async function add(flags: QueueFlags, context: Context): Promise<number> {
  const { input, urls = [], includeCredentials, quiet } = flags;
  const { signal, reporter } = context;
  if (Boolean(input) === urls.length > 0) throw invalidInput('Give a list with -i, or URLs and folders as arguments.');
  const onInvalid = (entry: Entry, error: RangefetchError): void =>
    reporter.outcome({ status: 'failed', url: redactUrl(entry.url), entry, error });
  try {
    await using engine = openEngine(flags, context);
    await using connection = await connectUntilStopped(flags, context);
    const { entries } = await openInput(engine, argumentUrls(urls, context), flags, context);
    const options = { includeCredentials, onInvalid, signal };
    const { added, known, invalid } = await addEntries(connection, counted(entries), options);
    const text = `${added} added, ${known} already there, ${invalid} invalid`;
    if (!quiet || flags.json) reporter.record({ event: 'added', added, known, invalid }, text);
    return invalid > 0 ? EXIT.someFailed : EXIT.done;
  } finally {
    // A writer that is still there would keep the process alive.
    if (input === '-') process.stdin.destroy();
  }
}

export async function work(flags: QueueFlags, context: Context): Promise<number> {
  const { checksum, untilEmpty, machine, ...engineFlags } = flags;
  const { signal, reporter } = context;
  await using engine = openEngine(engineFlags, context);
  await using connection = await connect(flags, context);
  keepHeapSmall();
  const tally = new Tally();
  reporter.startBatch(tally);
  try {
    for await (const outcome of new Worker(connection, engine, { checksum, untilEmpty, machine }).outcomes()) {
      tally.add(outcome);
      reporter.outcome(outcome);
      await outputDrained(signal);
    }
    tally.complete = true;
  } finally {
    reporter.endBatch(tally);
  }
  return tally.failed > 0 ? EXIT.someFailed : EXIT.done;
}

export async function status(flags: QueueFlags, context: Context): Promise<number> {
  const { signal, reporter } = context;
  await using connection = await connectUntilStopped(flags, context);
  for await (const file of flags.files ? filesOf(connection) : []) {
    reporter.record({ event: 'file', ...file }, queueFileLine(file));
    await outputDrained(signal);
    if (stdout.isLost) break;
  }
  let shown = '';
  do {
    const now = await statusOf(connection);
    const [summary = '', ...details] = queueStatusLines(now);
    if (JSON.stringify(now) === shown) continue;
    shown = JSON.stringify(now);
    reporter.record({ event: 'queue', ...now }, summary);
    for (const line of flags.json ? [] : details) reporter.record({ event: 'queue' }, line);
  } while (flags.watch && (await sleep(WATCH_INTERVAL, true, { signal }).catch(() => false)) && !stdout.isLost);
  return EXIT.done;
}

export async function retry(flags: QueueFlags, context: Context): Promise<number> {
  await using connection = await connectUntilStopped(flags, context);
  const count = await retryFailures(connection);
  if (!flags.quiet || flags.json) context.reporter.record({ event: 'retried', count }, `${count} queued again`);
  return EXIT.done;
}

/** For a command that has nothing to hand back, and so need not keep its connection once it is stopped. */
async function connectUntilStopped(flags: QueueFlags, context: Context): Promise<QueueConnection> {
  const { signal } = context;
  const connection = await connect(flags, context);
  const stop = (): void => void connection.close(abortError(signal));
  if (signal.aborted) stop();
  else onAbort(signal, stop);
  return connection;
}

function connect(flags: QueueFlags, { reporter }: Context): Promise<QueueConnection> {
  const { redis = process.env.RANGEFETCH_REDIS, name, redisCacert } = flags;
  if (!redis) throw invalidInput('Give the URL of Redis with --redis, or in RANGEFETCH_REDIS.');
  return QueueConnection.open({ redis, name, redisCacert, onNotice: (notice) => reporter.notice(notice) });
}
