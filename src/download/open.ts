import { RangefetchError } from '../errors.js';
import { onAbort } from '../http/abort.js';
import type { Version } from '../http/judge.js';
import type { ByteRange } from '../http/resource.js';
import type { Checksum } from '../integrity/checksum.js';
import { serverChecksum } from '../integrity/server-checksum.js';
import { formatSize, KiB } from '../units.js';
import { type Answer, askInTurn, MODEST_RANGE, withRetries } from './ask.js';
import type { Address, Job } from './job.js';

const EVERYTHING: ByteRange = { start: 0, end: Infinity };
const LITTLE: ByteRange = { start: 0, end: 16 * KiB };
const MODEST: ByteRange = { start: 0, end: MODEST_RANGE };
/** How long a URL may keep us waiting before its next mirror is asked as well. */
const HEAD_START = 500;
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

export interface OpenOptions {
  /** The bytes may not be needed. */
  little?: boolean;
  addresses?: readonly Address[];
  /** Ask a mirror only when the URL before it has failed. */
  inOrder?: boolean;
}

export function open(
  job: Job,
  { little = false, addresses = job.addresses, inOrder = false }: OpenOptions = {},
): Promise<Opening> {
  job.report.phase('connecting');
  const resources = addresses.map(({ resource }) => resource);
  return withRetries(job, resources, (failures) => {
    // Some servers answer any range with a 500 or a reset, which looks like an outage.
    const ranges = failures % 3 === 2 ? [undefined, MODEST] : [little ? LITTLE : EVERYTHING, undefined, MODEST];
    const attempt = (address: Address, signal: AbortSignal): Promise<Opening> => openAt(job, address, ranges, signal);
    const [only] = addresses;
    return only && addresses.length === 1 ? attempt(only, job.signal) : firstToAnswer(job, addresses, attempt, inOrder);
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

/** Tries the addresses in order, without waiting long for one that hangs. */
function firstToAnswer(
  job: Job,
  addresses: readonly Address[],
  attempt: (address: Address, signal: AbortSignal) => Promise<Opening>,
  inOrder: boolean,
): Promise<Opening> {
  return new Promise((resolve, reject) => {
    const controllers: AbortController[] = [];
    const errors: RangefetchError[] = [];
    let failures = 0;
    let isOver = false;
    let timer: NodeJS.Timeout | undefined;

    const end = (winner?: AbortController): void => {
      isOver = true;
      clearTimeout(timer);
      stopListening();
      for (const controller of controllers) if (controller !== winner) controller.abort();
    };
    const stopListening = onAbort(job.signal, () => {
      end();
      reject(job.failure);
    });
    const startNext = (): void => {
      clearTimeout(timer);
      const index = controllers.length;
      const address = addresses[index];
      if (!address) return;
      const controller = new AbortController();
      controllers.push(controller);
      if (!inOrder) timer = setTimeout(startNext, job.runtime.clock.real(HEAD_START));
      attempt(address, controller.signal).then(
        (opening) => {
          if (isOver) return opening[Symbol.dispose]();
          end(controller);
          resolve(opening);
        },
        (error: RangefetchError) => {
          if (isOver) return;
          errors[index] = error;
          if (++failures < addresses.length) return startNext();
          end();
          reject(errors.find(({ transient }) => transient) ?? errors[0]);
        },
      );
    };
    job.throwIfFailed();
    startNext();
  });
}
