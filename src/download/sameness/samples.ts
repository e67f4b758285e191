import { crc32 } from 'node:zlib';
import { RangefetchError } from '../../api/errors.js';
import type { Signal } from '../../async/abort.js';
import { WaitTooLong } from '../../hosts/retries.js';
import { badResponse, type Served } from '../../http/judge.js';
import { BotChallenge } from '../../http/refusal/bot-challenge.js';
import type { Resource } from '../../http/resource.js';
import type { ByteRange } from '../../http/response.js';
import type { Sample } from '../../storage/partial/piece-table.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import { withinRange } from '../requests/within-range.js';
import { compareVersions, type Evidence, withoutValidators } from './compare.js';

/** How many samples tie bytes from an earlier run to the file that is served now. */
export const RESUME_SAMPLES = 5;

/** What a mirror has for a range. `crc` is absent if its response was of a kind that `accepts` turned down. */
export interface Sampled {
  served: Served;
  crc?: number;
}

export interface Sampling {
  requester: Pick<Requester, 'askInTurn'>;
  resource: Resource;
  seed: number;
  signal: Signal;
  /** Whether the bytes of such a response are worth reading. */
  accepts: (served: Served) => boolean;
}

/** Up to `count` of `items`, from the first to the last at even steps. */
export function spread(items: ArrayLike<number>, count: number): number[] {
  const at = (pick: number): number => Math.round((pick * (items.length - 1)) / Math.max(1, count - 1));
  return [...new Set(Array.from({ length: count }, (_, pick) => items[at(pick)] ?? []).flat())];
}

export function notTheFile(url: URL): Error {
  return badResponse(url, 'something other than the file, such as an error page or another encoding');
}

/** Whether a mirror's bytes are the ones that are held. False if there are none to compare. */
export function samplesMatch(ours: readonly Sample[], theirs: readonly Sampled[]): boolean {
  const evidence = (samples: readonly { crc?: number }[]): Evidence => ({
    size: Infinity,
    samples: samples.map(({ crc }) => crc ?? Number.NaN),
  });
  return compareVersions(evidence(ours), evidence(theirs)).verdict === 'same';
}

/** Asks for one sample after another, with retries, until one differs. Undefined if the server gives none. */
export async function servesSamples(
  { resource, version: file }: Opening,
  samples: readonly Sample[],
  seed: number,
  requester: Requester,
): Promise<boolean | undefined> {
  const accepts = ({ version, isRange }: Served): boolean => {
    const { verdict } = compareVersions(withoutValidators(file), { ...version, isWholeBody: !isRange });
    if (verdict === 'not-the-file') throw notTheFile(resource.url);
    return verdict !== 'changed';
  };
  const sampling = { requester, resource, seed, signal: requester.signal, accepts };
  try {
    for (const sample of samples) {
      if (!samplesMatch([sample], [await requester.retry([resource], () => fetchSample(sample, sampling))]))
        return false;
    }
    return true;
  } catch (error) {
    if (isRefusal(error, requester.signal)) return undefined;
    throw error;
  }
}

/** Whether asking again later would be of no use, as for a link that works once. */
function isRefusal(error: unknown, signal: Signal): boolean {
  const mayPass = error instanceof WaitTooLong || error instanceof BotChallenge;
  return error instanceof RangefetchError && error.code !== 'DISK' && !error.transient && !mayPass && !signal.aborted;
}

/** Fetches all at once. If only some fail, perhaps for that very reason, those get another try one at a time. */
export async function fetchSamples(ranges: ByteRange[], sampling: Sampling): Promise<Sampled[]> {
  const attempts = ranges.map((range) => ({ range, first: fetchSample(range, sampling) }));
  const outcomes = await Promise.allSettled(attempts.map(({ first }) => first));
  const hasAnyWorked = outcomes.some(({ status }) => status === 'fulfilled');
  const sampled: Sampled[] = [];
  for (const { range, first } of attempts) {
    sampled.push(await (hasAnyWorked ? first.catch(() => fetchSample(range, sampling)) : first));
  }
  return sampled;
}

/** Fetches `range` for its CRC, over several requests if the server shortens or breaks them. */
async function fetchSample(
  range: ByteRange,
  { requester, resource, seed, signal, accepts }: Sampling,
): Promise<Sampled> {
  let crc = seed;
  const add = (bytes: Buffer): undefined => {
    crc = crc32(bytes, crc);
  };
  for (const left = { ...range }; ; ) {
    const from = left.start;
    using turn = await requester.askInTurn(resource, [{ ...left }], signal);
    const { response, served } = turn;
    if (!accepts(served)) return { served };
    try {
      await response.read(withinRange(left, turn, add));
      if (left.start === left.end || left.start === from) return { served, crc };
    } catch (error) {
      if (left.start === from || signal.aborted) throw error;
    }
  }
}
