import { RangefetchError } from '../../errors.js';
import { badResponse, type Version } from '../../http/judge.js';
import type { ByteRange } from '../../http/resource.js';
import type { Checksum } from '../../integrity/checksum.js';
import { serverChecksum } from '../../integrity/server-checksum.js';
import { formatSize, KiB } from '../../units.js';
import type { Address, Job } from '../job.js';
import { type Answer, askInTurn, MODEST_RANGE, withRetries } from './ask.js';
import { firstToAnswer } from './first-to-answer.js';
import { hedged } from './hedged.js';
import { isErrorPage } from './versions.js';

const EVERYTHING: ByteRange = { start: 0, end: Infinity };
const LITTLE: ByteRange = { start: 0, end: 16 * KiB };
const MODEST: ByteRange = { start: 0, end: MODEST_RANGE };
const HEAD_START = 500;
/** Nothing is known of the round trip yet, so an unanswered first request gets this long before it is repeated. */
const FIRST_ANSWER = 6000;
const LARGEST_FILE = 2 ** 44;

/** The first usable response: what the file is, and its first bytes. */
export interface Opening extends Answer, Disposable {
  address: Address;
  version: Version;
  /** The server's own checksum of the whole file. */
  digest: Checksum | undefined;
  /** The server refused every range but a short one. */
  isRangeLimited: boolean;
  /** Gives up its turn at the host, to a run that takes over the response. */
  leave(): void;
}

interface OpenOptions {
  /** The bytes may not be needed. */
  little?: boolean;
  addresses?: readonly Address[];
  /** Milliseconds for which a URL may keep us waiting before its next mirror is asked as well. */
  headStart?: number;
  /** What the file was a moment ago. A web page in its place is then an error page. */
  earlier?: Version;
}

/** Gets the first usable response from the URL or a mirror, retrying what can heal. */
export function open(job: Job, options: OpenOptions = {}): Promise<Opening> {
  const { little = false, addresses = job.addresses, headStart = HEAD_START, earlier } = options;
  const { clock } = job.runtime;
  job.report.phase('connecting');
  const resources = addresses.map(({ resource }) => resource);
  return withRetries(job, resources, async (failures) => {
    // Some servers answer any range with a 500 or a reset, which looks like an outage.
    const omitsRange = failures % 3 === 2;
    const ranges = omitsRange ? [undefined, MODEST] : [little ? LITTLE : EVERYTHING, undefined, MODEST];
    const attempts = addresses.map((address) =>
      hedged((signal) => openAt(job, address, ranges, earlier, signal), clock.real(FIRST_ANSWER)),
    );
    const opening = await firstToAnswer(attempts, clock.real(headStart), job.signal);
    return omitsRange && little ? preferRange(job, opening) : opening;
  });
}

/** Throws if a file is, or has grown, larger than allowed. */
export function checkSize(job: Job, size: number): void {
  const most = Math.min(job.settings.maxSize, LARGEST_FILE);
  if (size <= most) return;
  throw new RangefetchError(
    'TOO_LARGE',
    `The file has at least ${formatSize(size)}, over the limit of ${formatSize(most)}.`,
  );
}

/** Throws if the file is not as long as its entry says. */
export function checkListedSize(job: Job, size: number): void {
  const listed = job.assignment?.size;
  if (listed === undefined || listed === size) return;
  throw new RangefetchError('CHECKSUM_MISMATCH', `The file has ${size} bytes, and its entry says ${listed}.`);
}

async function openAt(
  job: Job,
  address: Address,
  ranges: (ByteRange | undefined)[],
  earlier: Version | undefined,
  signal: AbortSignal,
): Promise<Opening> {
  const answer = await askInTurn(job, address.resource, ranges, signal);
  const { response, served, asked, leave } = answer;
  const { version } = served;
  const close = (): void => {
    response.cancel();
    leave();
  };
  try {
    if (earlier && isErrorPage(earlier, version)) throw badResponse(response.url, 'a web page instead of the file');
    if (version.size < Infinity) {
      checkSize(job, version.size);
      checkListedSize(job, version.size);
    }
  } catch (error) {
    close();
    throw error;
  }
  const whole = !served.isRange || (served.end === version.size && served.end > 0);
  const digest = job.settings.hash
    ? serverChecksum({ headers: response.headers, redirects: response.redirects, whole })
    : undefined;
  return { ...answer, address, version, digest, isRangeLimited: asked === MODEST, [Symbol.dispose]: close };
}

/** If it was an outage after all, a resume must not conclude that the server has no ranges. */
async function preferRange(job: Job, whole: Opening): Promise<Opening> {
  whole.leave();
  const ranged = await openAt(job, whole.address, [LITTLE], whole.version, job.signal).catch(() => undefined);
  if (ranged) whole[Symbol.dispose]();
  return ranged ?? whole;
}
