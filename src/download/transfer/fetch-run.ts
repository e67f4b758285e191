import { RangefetchError } from '../../errors.js';
import { badResponse } from '../../http/judge.js';
import type { Run } from '../../schedule/run.js';
import { type Answer, ask } from '../requests/ask.js';
import { deliver } from './deliver.js';
import type { Remote } from './remote.js';
import { screen } from './screen.js';
import type { TransferState } from './transfer-state.js';

/** Sends the request of a run, judges the response, and delivers its bytes. Rejects with why it did not get them all. */
export async function fetchRun(
  transfer: TransferState,
  run: Run,
  signal: AbortSignal,
  onAnswered: () => void,
): Promise<void> {
  const remote = run.source as Remote;
  const wasAlone = remote.runs.size === 1;
  const answer = await askFor(transfer, run, signal);
  if (!answer) return;
  try {
    if (run.state === 'over' || !screen(transfer, run, answer, wasAlone)) return;
    remote.answeredWith(answer.served);
    await receive(transfer, run, answer, signal, onAnswered);
  } finally {
    answer.response.cancel();
  }
}

/** Delivers the bytes of a response that is known to be of this version. */
export async function receive(
  transfer: TransferState,
  run: Run,
  answer: Answer,
  signal: AbortSignal,
  onAnswered: () => void,
): Promise<void> {
  const { scheduler, sink } = transfer;
  const { served, response, latency } = answer;
  if (sink.table.size === Infinity && served.version.size < Infinity) transfer.endAt(served.version.size);
  run.source.answeredIn(latency);
  run.sweeps = !served.isRange;
  scheduler.answered(run, Math.min(served.end, sink.table.size));
  if (run.left === 0) return;
  onAnswered();

  const endedAt = await deliver(transfer, run, answer, signal);
  if (endedAt === undefined || run.state === 'over') return;
  transfer.lastCleanEnd = endedAt;
  if (sink.table.size === Infinity && !served.isRange) transfer.endAt(endedAt);
  else if (run.received === 0 && run.left > 0) throw badResponse(response.url, 'fewer bytes than the file has');
}

/** Undefined if the refusal was an answer in itself: the end of the file, or the longest range that is allowed. */
async function askFor(transfer: TransferState, run: Run, signal: AbortSignal): Promise<Answer | undefined> {
  const remote = run.source as Remote;
  const wanted = { start: run.position, end: run.reach };
  // Where the size is unknown, a 416 after a response that ended well is how the end of the file shows.
  const mayBeEnd = transfer.sink.table.size === Infinity && transfer.lastCleanEnd === run.position;
  const ranges = mayBeEnd && remote.failures === 0 ? [wanted] : remote.rangesFor(wanted);
  try {
    const answer = await ask(transfer.job, remote.address.resource, ranges, signal);
    const { served, asked } = answer;
    if (served.isRange && asked) remote.granted(asked.end - asked.start, asked !== wanted);
    return answer;
  } catch (error) {
    if (!(error instanceof RangefetchError)) throw error;
    if (mayBeEnd && error.status === 416) transfer.endAt(run.position);
    else if (!remote.isOverLimit(wanted.end - wanted.start, error)) throw error;
    return undefined;
  }
}
