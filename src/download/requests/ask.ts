import { RangefetchError } from '../../errors.js';
import { isOverload, judge, rangeMayExplain, type Served } from '../../http/judge.js';
import type { ByteRange, HttpResponse, Resource } from '../../http/resource.js';
import { retryAfter } from '../../http/retry-after.js';
import { backoffDelay, DEFAULT_RETRIES } from '../../schedule/backoff.js';
import type { HostGate } from '../../schedule/host-gate.js';
import { formatDuration, KiB } from '../../units.js';
import type { Job } from '../job.js';

const LONGEST_RETRY_AFTER = 10 * 60_000;
/** A host that has never answered is more likely a mistake than an outage. This waits for it some 8 seconds. */
const RETRIES_FOR_A_STRANGER = 5;
/** Small enough for servers that limit the length of ranges. */
export const MODEST_RANGE = 256 * KiB;

/** A response that holds bytes of the file. */
export interface Answer {
  response: HttpResponse;
  served: Served;
  asked: ByteRange | undefined;
  /** Milliseconds from the request to the head of the response. */
  latency: number;
}

/** The server asks for a longer wait than is ever made, so it is not to be asked again. */
export class WaitTooLong extends RangefetchError {}

/** Asks for each of `ranges` in turn, until an answer is usable or a refusal cannot be about the range. */
export async function ask(
  job: Job,
  resource: Resource,
  ranges: (ByteRange | undefined)[],
  signal: AbortSignal,
): Promise<Answer> {
  let firstRefusal: RangefetchError | undefined;
  for (const asked of ranges) {
    const began = job.runtime.clock.now();
    const gate = job.gateOf(resource);
    const response = await resource.get(asked, signal);
    gate.answered = true;
    try {
      return { response, served: judge(response, asked), asked, latency: job.runtime.clock.now() - began };
    } catch (error) {
      response.cancel();
      const refusal = heedRetryAfter(job, error as RangefetchError, response, gate);
      if (refusal instanceof WaitTooLong || !rangeMayExplain(refusal)) throw refusal;
      firstRefusal ??= refusal;
    }
  }
  throw firstRefusal;
}

/** Like `ask`, for a request outside a transfer: it waits its turn at the host, and holds it until `leave`. */
export async function askInTurn(
  job: Job,
  resource: Resource,
  ranges: (ByteRange | undefined)[],
  signal: AbortSignal,
): Promise<Answer & { leave: () => void }> {
  const gate = job.gateOf(resource);
  const leave = await job.runtime.hosts.enter(gate, signal);
  try {
    return { ...(await ask(job, resource, ranges, signal)), leave };
  } catch (error) {
    leave();
    if (error instanceof RangefetchError && isOverload(error)) gate.overloaded(job.runtime.clock.now());
    throw error;
  }
}

/** Repeats `attempt`, which is given the number of failures so far, while it fails in ways that can heal. */
export async function withRetries<Value>(
  job: Job,
  resources: Resource[],
  attempt: (failures: number) => Promise<Value>,
): Promise<Value> {
  const { clock } = job.runtime;
  for (let failures = 0; ; ) {
    try {
      return await attempt(failures);
    } catch (error) {
      job.throwIfFailed();
      const gates = resources.map((resource) => job.gateOf(resource));
      const retries = retriesAt(job, gates);
      if (!(error instanceof RangefetchError) || !error.transient || failures++ >= retries) throw error;
      const closedFor = Math.min(...gates.map((gate) => gate.closedFor(clock.now())));
      const delay = Math.max(closedFor, backoffDelay(failures, Math.random));
      announceRetry(job, error, delay, failures, retries);
      await clock.sleep(delay, job.signal);
    }
  }
}

/** How many failures in a row are retried at these hosts. */
export function retriesAt(job: Job, gates: HostGate[]): number {
  return job.settings.retries ?? (gates.some((gate) => gate.answered) ? DEFAULT_RETRIES : RETRIES_FOR_A_STRANGER);
}

export function announceRetry(job: Job, error: RangefetchError, delay: number, retry: number, retries: number): void {
  job.report.notice(
    'retry',
    `${error.message} Trying again in ${formatDuration(delay / 1000)} (${retry} of ${retries}).`,
  );
}

function heedRetryAfter(job: Job, refusal: RangefetchError, response: HttpResponse, gate: HostGate): RangefetchError {
  const wait = retryAfter(response.headers);
  if (wait === undefined || refusal.status === undefined || !(refusal.transient || refusal.status === 403))
    return refusal;
  const { status, message } = refusal;
  if (wait > LONGEST_RETRY_AFTER) {
    const [asked, longest] = [wait, LONGEST_RETRY_AFTER].map((time) => formatDuration(time / 1000));
    const hint = `It asks for a wait of ${asked}, and rangefetch waits ${longest} at most. Run the same command later.`;
    return new WaitTooLong('HTTP_STATUS', message, { status, hint });
  }
  for (const closing of [gate, job.gateOf(response.url)]) closing.closeUntil(job.runtime.clock.now() + wait);
  // GitHub, for one, states its rate limits as 403 with a Retry-After.
  return new RangefetchError('HTTP_STATUS', message, { status, transient: true });
}
