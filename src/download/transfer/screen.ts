import { badResponse } from '../../http/judge.js';
import type { Run } from '../../schedule/run.js';
import type { Scheduler } from '../../schedule/scheduler.js';
import type { Answer } from '../requests/requester.js';
import type { Held } from '../sameness/sampler.js';
import { notTheFile } from '../sameness/samples.js';
import { VersionChanged } from '../sameness/version-changed.js';
import type { VersionGuard } from '../sameness/version-guard.js';

interface Screening {
  guard: VersionGuard;
  scheduler: Scheduler;
  held: Pick<Held, 'size' | 'heldBytes'>;
  /** Whether the run had no other beside it when it was asked for. */
  wasAlone: boolean;
  /** The run of the first response, if the transfer could not start over without it. */
  irreplaceable: Run | undefined;
}

/**
 * Whether the bytes of a response may join those that are held. False if it is to be left unread, through no fault of
 * its mirror. Throws if it is a failure, or shows that the file has changed.
 */
export function screen(run: Run, { served, response }: Answer, screening: Screening): boolean {
  const { guard, held } = screening;
  const { mirror } = run;
  const isEndMark = served.isRange && served.start === served.end && held.size === Infinity;
  const { verdict, by } = isEndMark ? { verdict: 'same', by: undefined } : guard.judge(mirror, served);
  const isWholeInstead = !served.isRange && run.position > 0;
  // An unlabelled body as long as the part that was asked for is no evidence of another size.
  const mayBeSlice = isWholeInstead && held.size < Infinity && served.end === held.size - run.position;

  if (verdict === 'not-the-file' || mayBeSlice) throw notTheFile(response.url);
  if (verdict === 'changed') {
    if (by === 'size' || !keepToFirstResponse(run, screening)) throw new VersionChanged();
    return false;
  }
  if (mirror.state !== 'ready' || guard.isKeptToOneRun(mirror)) return false;
  // A whole file needs no samples: it is read from its start, and all that is held is compared on the way.
  if (isWholeInstead) return isWorthRereading(run, response.url, screening);
  const known = guard.knownOf(mirror);
  if (verdict === 'same' || known.hasMet(served.version)) return true;
  if (!known.isKnown && (!served.isRange || held.heldBytes === 0)) return true;

  // Samples may never reach the node that sent this. Its responses then count as failures, which bounds them.
  const isFailure = known.hasDoubtedEnough;
  if (!isFailure || mirror.failures > 0) guard.doubt(mirror);
  if (isFailure) throw badResponse(response.url, 'validators that cannot be tied to this version of the file');
  return false;
}

function isWorthRereading(run: Run, url: URL, { scheduler, wasAlone }: Screening): boolean {
  const { mirror, rival } = run;
  if (!mirror.ranges.canResume && rival) return true;
  if (mirror.load > 1) throw badResponse(url, 'the whole file when asked for a part');
  if (!mirror.ranges.sentWholeFile()) return false;
  if (scheduler.isFlowing) mirror.apply('set aside');
  // A run that was one of several may lie beyond a gap, which it would pass without filling.
  return wasAlone && mirror.state === 'ready';
}

/**
 * Scripts and some CDNs make up validators for each response. A file then starts over as one request, which a reader
 * cannot. If its first response is still coming it keeps to that, provided that samples show no change.
 */
function keepToFirstResponse({ mirror }: Run, { guard, scheduler, held, irreplaceable }: Screening): boolean {
  if (irreplaceable?.mirror !== mirror || irreplaceable.state !== 'flowing' || irreplaceable.reach < held.size)
    return false;
  guard.keepTo(irreplaceable);
  scheduler.keepTo(irreplaceable);
  return true;
}
