import { RangefetchError } from '../../api/errors.js';
import type { Signal } from '../../async/abort.js';
import { badResponse, rangeMayExplain } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import type { Run } from '../../schedule/run.js';
import { nativeIfLoaded } from '../../storage/disk/native.js';
import type { Answer, Requester } from '../requests/requester.js';
import { type Delivery, deliver } from './deliver.js';
import { PacketCounter } from './packet-counter.js';
import { screen } from './screen.js';

/** Sends the request of a run, judges the response, and delivers its bytes. Rejects with why it did not get them all. */
export class RunFetcher {
  readonly #requester: Pick<Requester, 'ask'>;
  readonly #delivery: Delivery;
  readonly #canStartOver: () => boolean;
  readonly #counters = new Map<Run, PacketCounter>();
  #firstRun: Run | undefined;
  /** Where the last response to end did so, unless it broke. */
  #lastCleanEnd: number | undefined;

  constructor(requester: Pick<Requester, 'ask'>, delivery: Delivery, canStartOver: () => boolean) {
    this.#requester = requester;
    this.#delivery = delivery;
    this.#canStartOver = canStartOver;
  }

  /** Tells each run what the kernel has counted for it. */
  countPackets(): void {
    for (const [run, counter] of this.#counters) run.count(counter.count(nativeIfLoaded()));
  }

  /** For the first response, which has come already. */
  adopt(run: Run, answer: Answer, signal: Signal): Promise<void> {
    this.#firstRun = run;
    return this.#receive(run, answer, signal, () => {});
  }

  async fetch(run: Run, resource: Resource, signal: Signal, onAnswered: () => void): Promise<void> {
    const { guard, scheduler, assembler } = this.#delivery;
    const wasAlone = run.mirror.load === 1;
    const answer = await this.#ask(run, resource, signal);
    if (!answer) return;
    try {
      const irreplaceable = this.#canStartOver() ? undefined : this.#firstRun;
      if (run.state === 'over' || !screen(run, answer, { guard, scheduler, held: assembler, wasAlone, irreplaceable }))
        return;
      run.mirror.ranges.served(answer.served.isRange);
      await this.#receive(run, answer, signal, onAnswered);
    } finally {
      answer.response.cancel();
    }
  }

  /** Undefined if the refusal was an answer in itself: the end of the file, or the longest range that is allowed. */
  async #ask(run: Run, resource: Resource, signal: Signal): Promise<Answer | undefined> {
    const { ranges, failures, load } = run.mirror;
    const wanted = { start: run.position, end: run.reach };
    // Where the size is unknown, a 416 after a response that ended well is how the end of the file shows.
    const mayBeEnd = this.#delivery.assembler.size === Infinity && this.#lastCleanEnd === run.position;
    const fallbacks = load > 1 || (mayBeEnd && failures === 0) ? [wanted] : ranges.fallbacksFor(wanted);
    try {
      const answer = await this.#requester.ask(resource, fallbacks, signal, failures);
      const { served, asked } = answer;
      if (served.isRange && asked) ranges.granted(asked.end - asked.start, asked !== wanted);
      return answer;
    } catch (error) {
      if (!(error instanceof RangefetchError)) throw error;
      if (mayBeEnd && error.status === 416) this.#endAt(run.position);
      else if (!rangeMayExplain(error) || !ranges.refused(wanted.end - wanted.start)) throw error;
      return undefined;
    }
  }

  async #receive(run: Run, answer: Answer, signal: Signal, onAnswered: () => void): Promise<void> {
    const { scheduler, assembler } = this.#delivery;
    const { served, response, latency, roundTrip } = answer;
    if (assembler.size === Infinity && served.version.size < Infinity) this.#endAt(served.version.size);
    run.mirror.pace.answered(latency, roundTrip);
    scheduler.answered(run, Math.min(served.end, assembler.size), latency, !served.isRange);
    if (run.left === 0 && !run.rival) return;
    onAnswered();

    this.#counters.set(run, new PacketCounter(response.connection.descriptor));
    const endedAt = await deliver(run, answer, signal, this.#delivery).finally(() => this.#counters.delete(run));
    if (endedAt === undefined || run.state === 'over') return;
    this.#lastCleanEnd = endedAt;
    if (assembler.size === Infinity && !served.isRange && !run.rival) this.#endAt(endedAt);
    // A run that races another may read all of its range and still be behind.
    else if (run.received === 0 && (run.rival ? endedAt < run.reach : run.left > 0))
      throw badResponse(response.url, 'fewer bytes than the file has');
  }

  /** The file, of unknown length so far, turns out to end at `size`. */
  #endAt(size: number): void {
    this.#delivery.assembler.endAt(size);
    this.#delivery.scheduler.endAt(size);
  }
}
