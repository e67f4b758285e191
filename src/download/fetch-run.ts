import { RangefetchError } from '../errors.js';
import { badResponse } from '../http/judge.js';
import type { Run } from '../schedule/run.js';
import { type Answer, ask, MODEST_RANGE } from './ask.js';
import { deliver } from './deliver.js';
import type { Remote } from './remote.js';
import type { TransferState } from './transfer-state.js';
import { VersionChanged } from './versions.js';

/** A source that has served ranges is asked again this often before a whole-file answer is read from its start. */
const RETRIES_FOR_A_RANGE = 2;

/** Sends the request of a run, judges the response, and delivers its bytes. Rejects with why it did not get them all. */
export async function fetchRun(
  transfer: TransferState,
  run: Run,
  signal: AbortSignal,
  onAnswered: () => void,
): Promise<void> {
  const remote = run.source as Remote;
  const wanted = { start: run.position, end: run.reach };
  const isSizeKnown = transfer.sink.table.size < Infinity;
  let answer: Answer;
  try {
    // Where the size is unknown, a 416 is how the end of the file shows.
    const ranges =
      isSizeKnown || (remote.ranges !== 'claimed' && remote.ranges !== 'proven') ? remote.rangesFor(wanted) : [wanted];
    answer = await ask(transfer.job, remote.address.resource, ranges, signal);
  } catch (error) {
    if (!(error instanceof RangefetchError)) throw error;
    if (!isSizeKnown && error.status === 416 && remote.ranges !== 'doubtful') return transfer.endAt(run.position);
    if (remote.isOverLimit(wanted.end - wanted.start, error)) return;
    throw error;
  }

  try {
    if (run.state === 'over' || !isOfUse(transfer, run, answer)) return;
    const { served, asked } = answer;
    if (served.isRange && asked)
      remote.granted(asked.end - asked.start, asked !== wanted && asked.end - asked.start === MODEST_RANGE);
    remote.ranges = served.isRange ? 'proven' : 'none';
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
  if (sink.table.size === Infinity && !served.isRange) transfer.endAt(endedAt);
  else if (run.received === 0 && run.left > 0) throw badResponse(response.url, 'fewer bytes than the file has');
}

/** False if the response must wait for a comparison. Throws if it is of no use at all. */
function isOfUse(transfer: TransferState, run: Run, { served, response }: Answer): boolean {
  const remote = run.source as Remote;
  const isEndMark = served.isRange && served.start === served.end && transfer.sink.table.size === Infinity;
  const relation = isEndMark ? 'same' : remote.relationOf(served, transfer.hasChecksum);
  // An unlabelled body as long as the rest of the file is no evidence of another size.
  const mayBeSlice = !served.isRange && run.position > 0 && served.end === transfer.sink.table.size - run.position;
  if (relation === 'alien' || mayBeSlice) throw transfer.alienResponse(remote);
  if (relation === 'changed') throw new VersionChanged();

  if (!served.isRange && run.position > 0) {
    const hasCompany = transfer.scheduler.runs.size > 1;
    if (hasCompany || (remote.ranges === 'proven' && remote.failures < RETRIES_FOR_A_RANGE)) {
      throw badResponse(response.url, 'the whole file when asked for a part');
    }
    // It is read from its start, and all that is held is compared on the way.
    return true;
  }
  if (relation === 'doubtful') remote.doubt();
  return relation === 'same';
}
