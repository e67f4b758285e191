import { RangefetchError } from '../../api/errors.js';
import { type Signal, unlessAborted } from '../../async/abort.js';
import { isDenial } from '../../hosts/denials.js';
import type { Host, Retry } from '../../hosts/host.js';
import type { Hosts } from '../../hosts/hosts.js';
import { patienceFor, type Streak, WaitTooLong } from '../../hosts/retries.js';
import { judge, rangeMayExplain, type Served } from '../../http/judge.js';
import { BotChallenge } from '../../http/refusal/bot-challenge.js';
import type { Resource } from '../../http/resource.js';
import type { ByteRange, HttpResponse } from '../../http/response.js';
import { quotaLeft } from '../../http/retry-after.js';
import { formatDuration } from '../../text/units.js';
import type { Clock } from '../clock.js';
import type { Reporter } from '../reporter.js';
import type { BanCheck } from './ban-check.js';
import { explainUnusable, LONGEST_WAIT } from './explain-unusable.js';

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
  readonly roundTrip: number;
}

/** An answer that holds its turn at the host until `leave`. Disposing of it also ends the response. */
export interface Turn extends Answer, Disposable {
  /** Gives up the turn, also to a run that takes over the response. */
  leave(): void;
}

/** A 403 that meant "too many". It says nothing of the file, so it costs no retry. */
class CrowdedOut extends RangefetchError {}

/** A source's own request has failed, after its retries. The download that it was for does not multiply those. */
export class RetriedEnough extends RangefetchError {}

/** Sends the requests of one download, and waits and retries as the policy of their host says. */
export class Requester {
  readonly clock: Clock;
  /** Aborted when the download is. */
  readonly signal: Signal;
  readonly #hosts: Hosts;
  readonly #banCheck: BanCheck;
  readonly #report: Pick<Reporter, 'notice' | 'hasReceived'>;
  readonly #retries: number | undefined;
  readonly #mayOvertake: (() => boolean) | undefined;
  readonly #joined = new Map<string, Host>();
  /** The failures in a row of the latest call of `retry`, and when the first of those requests was sent. */
  #failures = 0;
  #since: number | undefined;
  #wasDenied = false;
  #wasCrowdedOut = false;

  constructor(
    { hosts, banCheck, clock }: { hosts: Hosts; banCheck: BanCheck; clock: Clock },
    report: Pick<Reporter, 'notice' | 'hasReceived'>,
    retries: number | undefined,
    signal: Signal,
    mayOvertake?: () => boolean,
  ) {
    this.clock = clock;
    this.signal = signal;
    this.#hosts = hosts;
    this.#banCheck = banCheck;
    this.#report = report;
    this.#retries = retries;
    this.#mayOvertake = mayOvertake;
  }

  /** The host that requests for `resource` go to now. The download counts among its users from then on. */
  hostOf({ origin }: Pick<Resource, 'origin'>): Host {
    let host = this.#joined.get(origin);
    if (!host) {
      const now = this.clock.now();
      host = this.#hosts.of(origin, now);
      host.join(now);
      this.#joined.set(origin, host);
    }
    return host;
  }

  /**
   * Asks for each of `ranges` in turn, until an answer is usable or a refusal cannot be about the range. `failures` came
   * before it in a row. With `isFirst`, it opens the download.
   */
  async ask(resource: Resource, ranges: Fallbacks, signal: Signal, failures = 0, isFirst = false): Promise<Answer> {
    let firstRefusal: RangefetchError | undefined;
    for (const asked of ranges) {
      const host = this.hostOf(resource);
      try {
        return await this.#askOnce(resource, host, asked, signal, failures, isFirst);
      } catch (error) {
        if (error instanceof WaitTooLong || error instanceof RetriedEnough) throw error;
        if (!(error instanceof RangefetchError) || !rangeMayExplain(error)) throw error;
        firstRefusal ??= error;
        // A host that has served other files by this range hardly objects to it, so the others are left to the retry.
        const willRetry = failures === 0 && this.#retries !== 0 && host.isShared && this.#banCheck.has(host);
        if (isDenial(error) && isFirst && (host.denials.isRoutine || willRetry)) break;
      }
    }
    throw firstRefusal;
  }

  /** Like `ask`, for a request that is no run, and so waits its turn at the host. The opening one is told when it has it. */
  async askInTurn(resource: Resource, ranges: Fallbacks, signal: Signal, onFirstTurn?: () => void): Promise<Turn> {
    const host = this.hostOf(resource);
    for (;;) {
      const now = this.clock.now();
      const refusal = host.standingRefusal(now);
      if (refusal) throw notAsked(refusal);
      if (host.admits(0, now) || this.#mayOvertake?.()) break;
      const wait = host.ration.announceWait(now);
      if (wait)
        this.#report.notice(
          'waiting',
          `The host's quota of requests is used up. Waiting ${formatDuration(wait / 1000)}.`,
        );
      await this.clock.sleep(RECHECK, signal, host.waiting);
    }
    host.enter();
    this.#since ??= this.clock.now();
    onFirstTurn?.();
    let isInside = true;
    const leave = (): void => {
      if (isInside) host.leave();
      isInside = false;
    };
    try {
      const answer = await this.ask(resource, ranges, signal, this.#failures, onFirstTurn !== undefined);
      const dispose = (): void => {
        answer.response.cancel();
        leave();
      };
      return Object.assign(answer, { leave, [Symbol.dispose]: dispose });
    } catch (error) {
      leave();
      const isTooMany =
        error instanceof RangefetchError && !(error instanceof BotChallenge) && host.failed(error, this.clock.now());
      if (!isTooMany || !isDenial(error)) throw error;
      throw new CrowdedOut(error.code, error.message, { status: error.status, transient: true });
    }
  }

  /** Repeats `attempt`, which is told of the failures so far, while it fails in ways that can heal. */
  async retry<Value>(
    resources: readonly Resource[],
    attempt: (failures: number, latest: RangefetchError | undefined) => Promise<Value>,
    hasWorked = false,
  ): Promise<Value> {
    let latest: RangefetchError | undefined;
    for (let failures = 0; ; ) {
      try {
        this.#failures = failures;
        if (failures === 0) this.#since = undefined;
        return await attempt(failures, latest);
      } catch (error) {
        this.signal.throwIfAborted();
        if (!(error instanceof RangefetchError)) throw error;
        this.#wasCrowdedOut ||= error instanceof CrowdedOut;
        if (error instanceof CrowdedOut) continue;
        latest = error;
        if (isDenial(error)) await this.#noteDenial(resources[0] as Resource, error);
        const streak = {
          failures,
          since: this.#since ?? this.clock.now(),
          hasWorked,
          isOutage: this.#report.hasReceived,
        };
        const retry = this.retryAfter(error, resources, streak, failures > 0 || !isDenial(error));
        if (!retry) throw error;
        failures++;
        await this.clock.sleep(retry.delay, this.signal);
      }
    }
  }

  /** When one of `resources` may be asked again, or undefined if all are to be given up. */
  retryAfter(
    error: RangefetchError,
    resources: readonly Resource[],
    streak: Omit<Streak, 'retries'>,
    tellsUser: boolean,
  ): Retry | undefined {
    if (error instanceof BotChallenge || (error instanceof RetriedEnough && !streak.hasWorked)) return undefined;
    const now = this.clock.now();
    const [retry] = resources
      .flatMap((resource) => this.hostOf(resource).retryAfter(error, { ...streak, retries: this.#retries }, now) ?? [])
      .sort((a, b) => a.delay - b.delay);
    if (retry && tellsUser) {
      const { delay, budget } = retry;
      const bound =
        'until' in budget
          ? `waiting up to ${formatDuration((budget.until - now) / 1000)} more`
          : `${streak.failures + 1} of ${budget.retries}`;
      this.#report.notice('retry', `${error.message} Trying again in ${formatDuration(delay / 1000)} (${bound}).`);
    }
    return retry;
  }

  /** The download is over, perhaps with a failure. */
  close(failure: RangefetchError | undefined): void {
    for (const host of this.#joined.values()) host.part(failure?.code === 'NETWORK');
  }

  async #askOnce(
    resource: Resource,
    host: Host,
    asked: ByteRange | undefined,
    signal: Signal,
    failures: number,
    isFirst: boolean,
  ): Promise<Answer> {
    const began = this.clock.now();
    let isIrreplaceable = isFirst;
    const patience = (): number => patienceFor(failures, isIrreplaceable, this.#retries);
    host.denials.asked(began);
    const settle = host.awaitAnswer();
    let response: HttpResponse;
    let served: Served;
    try {
      response = await resource.get(asked, signal, patience);
      const last = this.hostOf(response.url === resource.url ? resource : response.url);
      host.answered();
      last.answered();
      const quota = response.status < 300 ? quotaLeft(response.headers) : undefined;
      if (quota && quota.wait <= LONGEST_WAIT)
        last.ration.note(quota.left, this.clock.now() + quota.wait, this.clock.now());
      try {
        served = judge(response, asked);
      } catch (error) {
        throw await explainUnusable(response, error, (wait, refusal) => {
          for (const each of [host, last]) each.closeUntil(this.clock.now() + wait, refusal);
        });
      }
    } finally {
      settle();
    }
    const now = this.clock.now();
    isIrreplaceable ||= !served.isRange;
    host.served(this.#wasDenied || this.#wasCrowdedOut, now);
    this.#wasDenied = this.#wasCrowdedOut = false;
    if (isFirst && asked?.end === Infinity) this.#banCheck.add(host, resource);
    return { response, served, asked, latency: now - began, roundTrip: response.roundTrip / this.clock.real(1) };
  }

  async #noteDenial(resource: Resource, error: RangefetchError): Promise<void> {
    const host = this.hostOf(resource);
    const { denials } = host;
    const wasProbing = denials.isProbing;
    denials.denied(error, !this.#wasDenied, this.clock.now());
    this.#wasDenied = true;
    const isBanNew = await unlessAborted(this.#banCheck.consult(host), this.signal);
    const name = resource.origin.replace(/^.*\/\//, '');
    if (isBanNew) {
      this.#report.notice(
        'waiting',
        `${name} now denies even a file that it has served. Asking now and then until that ends.`,
      );
    } else if (!wasProbing && denials.isProbing && !denials.isBan) {
      this.#report.notice('waiting', `${name} has denied every file so far. Asking for one a second.`);
    }
  }
}

function notAsked({ message, status, hint }: RangefetchError): RangefetchError {
  return new WaitTooLong('HTTP_STATUS', `Not asked for, since the host refuses every request. ${message}`, {
    status,
    hint,
  });
}
