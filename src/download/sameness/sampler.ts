import type { Signal } from '../../async/abort.js';
import type { Served } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import type { ByteRange } from '../../http/response.js';
import type { Sample } from '../../storage/partial/piece-table.js';
import { KiB } from '../../text/units.js';
import type { Requester } from '../requests/requester.js';
import { fetchSamples, type Sampled } from './samples.js';

const SPOT = 4 * KiB;
const HELD_SAMPLES = 3;
const RECHECK = 50;
/** Milliseconds to wait for a mirror that hangs. */
export const PATIENCE = 2500;

/** The bytes that a transfer holds. */
export interface Held {
  readonly size: number;
  readonly pieceSize: number;
  readonly heldBytes: number;
  /** Where the first whole piece begins. */
  readonly firstWholeOffset: number | undefined;
  /** Starts the CRC of every sample. */
  readonly seed: number;
  /** What is held of the piece in which `offset` falls. */
  sampleAt(offset: number): Sample | undefined;
  wholeSamples(count: number): Promise<Sample[]>;
  unfinishedSamples(count: number): Sample[];
}

/** Gets both sides of a comparison during a transfer: samples of what is held, and a mirror's bytes for them. */
export class Sampler {
  readonly held: Held;
  readonly requester: Requester;
  readonly #isPieceComing: () => boolean;
  readonly #controller = new AbortController();

  constructor(held: Held, requester: Requester, isPieceComing: () => boolean) {
    this.held = held;
    this.requester = requester;
    this.#isPieceComing = isPieceComing;
  }

  /** Two versions of a model or an image often share their size and their head, so mirrors are compared further in. */
  get spots(): ByteRange[] {
    const { size } = this.held;
    const starts = new Set([Math.floor(size / 2), size].map((end) => Math.max(0, end - SPOT)));
    return [...starts].map((start) => ({ start, end: Math.min(size, start + SPOT) }));
  }

  /** Waits for a first whole piece for as long as one may come. Empty only if no byte is held. */
  async ofHeld(): Promise<Sample[]> {
    for (let waited = 0; ; waited += RECHECK) {
      const samples = await this.held.wholeSamples(HELD_SAMPLES);
      if (samples.length > 0) return samples;
      if (waited >= PATIENCE && !this.#isPieceComing()) return this.held.unfinishedSamples(HELD_SAMPLES);
      await this.sleep(RECHECK);
    }
  }

  /** Rejects if the mirror cannot be asked, or has not answered `within` so many milliseconds. */
  fetch(
    resource: Resource,
    ranges: ByteRange[],
    accepts: (served: Served) => boolean,
    within?: number,
  ): Promise<Sampled[]> {
    const signal = within === undefined ? this.#controller.signal : this.#signalWithin(within);
    return fetchSamples(ranges, { requester: this.requester, resource, seed: this.held.seed, signal, accepts });
  }

  /** Rejects when the sampler is stopped. */
  sleep(duration: number): Promise<void> {
    return this.requester.clock.sleep(duration, this.#controller.signal);
  }

  /** Ends its requests and waits. */
  stop(): void {
    this.#controller.abort();
  }

  #signalWithin(duration: number): Signal {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    this.sleep(duration).then(abort, abort);
    return controller.signal;
  }
}
