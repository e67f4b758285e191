import type { Served } from '../http/judge.js';
import type { ByteRange } from '../http/resource.js';
import { KiB } from '../units.js';
import type { Remote } from './remote.js';
import { fetchSample, type Sampled, spread } from './samples.js';
import type { Sample } from './sink.js';
import type { TransferState } from './transfer-state.js';
import { hasValidator, relate } from './versions.js';

const SPOT = 4 * KiB;
const HELD_SAMPLES = 3;
const RECHECK = 50;

/** Finds out whether a source serves the very bytes that the transfer is gathering. */
export class Vetting {
  /** Whether it may have requests or timers of its own. */
  hasBegun = false;
  readonly #transfer: TransferState;
  #leadSpots: Promise<Sample[] | undefined> | undefined;

  constructor(transfer: TransferState) {
    this.#transfer = transfer;
  }

  /** Rejects if the source cannot be asked. */
  async hasSameBytes(remote: Remote): Promise<boolean> {
    this.hasBegun = true;
    if (remote.version === undefined && this.#transfer.sink.table.size < Infinity) {
      const [spots, theirs] = await Promise.all([this.#spotsOfLead(), this.#fetch(remote, this.#spots())]);
      if (spots) return this.#compare(remote, spots, theirs);
      if (theirs.some(({ crc }) => crc === undefined)) return false;
    }
    const samples = await this.#heldSamples(HELD_SAMPLES);
    return samples.length > 0 && this.#compare(remote, samples, await this.#fetch(remote, samples));
  }

  /** Without validators or a checksum, only the bytes themselves can show that the file changed between requests. */
  async isUnchanged(): Promise<boolean> {
    const { lead, hasChecksum, version, deliveries } = this.#transfer;
    if (hasChecksum || hasValidator(version) || deliveries < 2 || lead.state === 'dropped') return true;
    const samples = await this.#heldSamples(1);
    const theirs = await this.#fetch(lead, samples).catch(() => []);
    return theirs.every(({ crc }, index) => crc === undefined || crc === samples[index]?.crc);
  }

  /** Two versions of a model or an image often share their size and their head, so mirrors are compared further in. */
  #spots(): ByteRange[] {
    const { size } = this.#transfer.sink.table;
    const starts = new Set([Math.floor(size / 2), size].map((end) => Math.max(0, end - SPOT)));
    return [...starts].map((start) => ({ start, end: Math.min(size, start + SPOT) }));
  }

  /** Undefined if the first source cannot be asked for them, as when its link works once. */
  #spotsOfLead(): Promise<Sample[] | undefined> {
    const { lead, job } = this.#transfer;
    this.#leadSpots ??= (async () => {
      if (!lead.hasRoom(job.runtime.clock.now())) return undefined;
      const spots = this.#spots();
      const fetched = await this.#fetch(lead, spots, this.#transfer.signalWithin(2000 + 8 * lead.setupTime)).catch(
        () => [],
      );
      const samples = spots.flatMap((spot, index) => {
        const crc = fetched[index]?.crc;
        return crc === undefined ? [] : { ...spot, crc };
      });
      return samples.length === spots.length ? samples : undefined;
    })();
    return this.#leadSpots;
  }

  /** Waits for a first whole piece for as long as one may come. */
  async #heldSamples(count: number): Promise<Sample[]> {
    const { sink, assembler, scheduler, job, signal } = this.#transfer;
    for (;;) {
      await sink.flush();
      const samples = spread(sink.table.held(), (index) => sink.sampleOf(index), count);
      if (samples.length > 0) return samples;
      if (![...scheduler.runs].some((run) => run.state === 'flowing'))
        return spread([0], (index) => assembler.sampleOf(index), 1);
      await job.runtime.clock.sleep(RECHECK, signal);
    }
  }

  #fetch(remote: Remote, ranges: ByteRange[], signal = this.#transfer.signal): Promise<Sampled[]> {
    this.hasBegun = true;
    const { job, sink, version, hasChecksum } = this.#transfer;
    const accepts = (served: Served): boolean => {
      // A mirror has validators of its own.
      const relation = remote.version
        ? remote.relationOf(served, hasChecksum)
        : relate({ ...version, etag: undefined, modified: undefined }, served, true);
      if (relation === 'alien') throw this.#transfer.alienResponse(remote);
      return relation !== 'changed';
    };
    const sampling = { resource: remote.address.resource, seed: sink.seed, signal, accepts };
    return Promise.all(ranges.map((range) => fetchSample(job, range, sampling)));
  }

  #compare(remote: Remote, samples: Sample[], theirs: Sampled[]): boolean {
    if (theirs.some(({ crc }, index) => crc !== samples[index]?.crc)) return false;
    for (const { served } of theirs) remote.clear(served);
    if (theirs.every(({ served }) => served.isRange)) remote.ranges = 'proven';
    return true;
  }
}
