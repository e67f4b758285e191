import { RangefetchError } from '../../errors.js';
import type { Host } from '../../hosts/host.js';
import type { Hosts } from '../../hosts/hosts.js';
import { type Streak, WaitTooLong } from '../../hosts/retries.js';
import { judge, rangeMayExplain, type Served } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import type { ByteRange, HttpResponse } from '../../http/response.js';
import { retryAfter } from '../../http/retry-after.js';
import { formatDuration } from '../../units.js';
import type { Clock } from '../clock.js';
import type { Reporter } from '../reporter.js';

const LONGEST_RETRY_AFTER = 10 * 60_000;
const RECHECK = 50;

/** Ranges to ask for, one after another. `undefined` is the whole file. */
export type Fallbacks = readonly (ByteRange | undefined)[];

/** A response that holds bytes of the file. */
export interface Answer {
  readonly response: HttpResponse;
  readonly served: Served;
  readonly asked: ByteRange | undefined;
  /** Milliseconds from the request to the head of the response. */
  readonly latency: number;
}

/** Sends the requests of one download, and waits and retries as the policy of their host says. */
export class Requester {
  readonly clock: Clock;
  /** Aborted when the download is. */
  readonly signal: AbortSignal;
  readonly #hosts: Hosts;
  readonly #report: Pick<Reporter, 'notice'>;
  readonly #retries: number | undefined;
  readonly #joined = new Map<string, Host>();

  constructor(
    { hosts, clock }: { hosts: Hosts; clock: Clock },
    report: Pick<Reporter, 'notice'>,
    retries: number | undefined,
    signal: AbortSignal,
  ) {
    this.clock = clock;
    this.signal = signal;
    this.#hosts = hosts;
    this.#report = report;
    this.#retries = retries;
  }

  /** The host that requests for `resource` go to now. The download counts among its users from then on. */
  hostOf({ origin }: Pick<Resource, 'origin'>): Host {
    let host = this.#joined.get(origin);
    if (!host) {
      host = this.#hosts.of(origin, this.clock.now());
      host.join();
      this.#joined.set(origin, host);
    }
    return host;
  }

  /** Asks for each of `ranges` in turn, until an answer is usable or a refusal cannot be about the range. */
  async ask(resource: Resource, ranges: Fallbacks, signal: AbortSignal): Promise<Answer> {
    let firstRefusal: RangefetchError | undefined;
    for (const asked of ranges) {
      const began = this.clock.now();
      const host = this.hostOf(resource);
      const response = await resource.get(asked, signal);
      const hosts = [host, this.hostOf(response.url)];
      for (const each of hosts) each.answered();
      try {
        return { response, served: judge(response, asked), asked, latency: this.clock.now() - began };
      } catch (error) {
        response.cancel();
        const refusal = this.#heedRetryAfter(error as RangefetchError, response, hosts);
        if (refusal instanceof WaitTooLong || !rangeMayExplain(refusal)) throw refusal;
        firstRefusal ??= refusal;
      }
    }
    throw firstRefusal;
  }

  /** Like `ask`, for a request that is no run: it waits its turn at the host, and holds it until `leave`. */
  async askInTurn(resource: Resource, ranges: Fallbacks, signal: AbortSignal): Promise<Answer & { leave(): void }> {
    const host = this.hostOf(resource);
    while (!host.admits(0, this.clock.now())) await this.clock.sleep(RECHECK, signal, host.waiting);
    host.enter();
    let isInside = true;
    const leave = (): void => {
      if (isInside) host.leave();
      isInside = false;
    };
    try {
      return { ...(await this.ask(resource, ranges, signal)), leave };
    } catch (error) {
      leave();
      if (error instanceof RangefetchError) host.failed(error, this.clock.now());
      throw error;
    }
  }

  /** Repeats `attempt`, which is given the number of failures so far, while it fails in ways that can heal. */
  async retry<Value>(
    resources: readonly Resource[],
    attempt: (failures: number) => Promise<Value>,
    hasWorked = false,
  ): Promise<Value> {
    for (let failures = 0; ; failures++) {
      try {
        return await attempt(failures);
      } catch (error) {
        this.signal.throwIfAborted();
        if (!(error instanceof RangefetchError)) throw error;
        const delay = this.delayAfter(error, resources, { failures, hasWorked }, true);
        if (delay === undefined) throw error;
        await this.clock.sleep(delay, this.signal);
      }
    }
  }

  /** Milliseconds until one of `resources` may be asked again, or undefined if all are to be given up. */
  delayAfter(
    error: RangefetchError,
    resources: readonly Resource[],
    streak: Omit<Streak, 'retries'>,
    tellsUser: boolean,
  ): number | undefined {
    const now = this.clock.now();
    const [retry] = resources
      .flatMap((resource) => this.hostOf(resource).retryAfter(error, { ...streak, retries: this.#retries }, now) ?? [])
      .sort((a, b) => a.delay - b.delay);
    if (retry && tellsUser) {
      const next = `Trying again in ${formatDuration(retry.delay / 1000)} (${streak.failures + 1} of ${retry.most}).`;
      this.#report.notice('retry', `${error.message} ${next}`);
    }
    return retry?.delay;
  }

  /** The download is over, perhaps with a failure. */
  close(failure: RangefetchError | undefined): void {
    for (const host of this.#joined.values()) host.part(failure?.code === 'NETWORK');
  }

  #heedRetryAfter(refusal: RangefetchError, response: HttpResponse, hosts: Host[]): RangefetchError {
    const { status, message, transient } = refusal;
    const wait = retryAfter(response.headers);
    if (wait === undefined || status === undefined || !(transient || status === 403)) return refusal;
    if (wait > LONGEST_RETRY_AFTER) {
      const [asked, longest] = [wait, LONGEST_RETRY_AFTER].map((time) => formatDuration(time / 1000));
      const hint = `It asks for a wait of ${asked}, and rangefetch waits ${longest} at most. Run the same command later.`;
      return new WaitTooLong('HTTP_STATUS', message, { status, hint });
    }
    for (const host of hosts) host.closeUntil(this.clock.now() + wait);
    // GitHub, for one, states its rate limits as 403 with a Retry-After.
    return new RangefetchError('HTTP_STATUS', message, { status, transient: true });
  }
}
