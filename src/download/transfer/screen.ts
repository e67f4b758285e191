import { badResponse } from '../../http/judge.js';
import { LONGEST_SILENCE, type Run } from '../../schedule/run.js';
import type { Answer } from '../requests/ask.js';
import { isResized, VersionChanged } from '../requests/versions.js';
import type { Remote } from './remote.js';
import type { TransferState } from './transfer-state.js';

/**
 * Whether the bytes of a response may join those that are held. False if it is to be left unread, through no fault of
 * its source. Throws if it is a failure, or shows that the file has changed.
 */
export function screen(transfer: TransferState, run: Run, answer: Answer, wasAlone: boolean): boolean {
  const { served } = answer;
  const remote = run.source as Remote;
  const { size } = transfer.sink.table;
  const isEndMark = served.isRange && served.start === served.end && size === Infinity;
  const relation = isEndMark ? 'same' : remote.validators.relationOf(served, transfer.hasChecksum);
  const isWholeInstead = !served.isRange && run.position > 0;
  // An unlabelled body as long as the part that was asked for is no evidence of another size.
  const mayBeSlice = isWholeInstead && size < Infinity && served.end === size - run.position;

  if (relation === 'alien' || mayBeSlice) throw transfer.alienResponse(remote);
  if (relation === 'changed') {
    if (isResized(transfer.version, served.version) || !fallBackOnFirstResponse(transfer, remote))
      throw new VersionChanged();
    return false;
  }
  if (remote.state !== 'ready') return false;
  if (remote === transfer.lead && transfer.isDownToFirstResponse) return false;
  // A whole file needs no samples: it is read from its start, and all that is held is compared on the way.
  if (isWholeInstead) return isWorthRereading(transfer, run, answer, wasAlone);
  if (relation === 'same') return true;

  // Samples may never reach the node that sent this. Its responses then count as failures, which bounds them.
  const isFailure = remote.validators.hasDoubtedEnough;
  if (!isFailure || remote.failures > 0) remote.doubt();
  if (isFailure) throw badResponse(answer.response.url, 'validators that cannot be tied to this version of the file');
  return false;
}

function isWorthRereading(transfer: TransferState, run: Run, { response }: Answer, wasAlone: boolean): boolean {
  const remote = run.source as Remote;
  const neverSentRange = remote.ranges === 'none' || remote.ranges === 'doubtful';
  if (neverSentRange && run.rival && run.rival.silence > LONGEST_SILENCE) return true;
  if (remote.runs.size > 1) throw badResponse(response.url, 'the whole file when asked for a part');
  if (!remote.sentWholeFile()) return false;
  remote.ranges = 'none';
  if (transfer.isFlowing(run)) remote.standBy();
  // A run that was one of several may lie beyond a gap, which it would pass without filling.
  return wasAlone && !remote.isSpare;
}

/**
 * Scripts and some CDNs make up validators for each response. A file then starts over as one request, which a reader
 * cannot. If its first response is still coming it keeps to that, provided that samples show no change.
 */
function fallBackOnFirstResponse(transfer: TransferState, remote: Remote): boolean {
  const { firstRun, sink } = transfer;
  const canStartOver = sink.canTakeBack && sink.window === Infinity;
  if (canStartOver || firstRun?.source !== remote || firstRun.state !== 'flowing') return false;
  if (firstRun.reach < sink.table.size) return false;
  if (!transfer.isDisputed) remote.doubt();
  transfer.isDisputed = true;
  firstRun.sweeps = true;
  remote.ranges = 'none';
  return true;
}
