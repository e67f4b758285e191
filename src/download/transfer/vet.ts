import type { Served } from '../../http/judge.js';
import type { ByteRange } from '../../http/resource.js';
import { KiB } from '../../units.js';
import { hasValidator, isResized, relate } from '../requests/versions.js';
import type { Sample } from '../sinks/sink.js';
import type { Remote } from './remote.js';
import { fetchSamples, type Sampled, spread } from './samples.js';
import type { TransferState } from './transfer-state.js';

const SPOT = 4 * KiB;
const HELD_SAMPLES = 3;
const RECHECK = 50;
/** Milliseconds to wait for a source that hangs. */
const PATIENCE = 2500;

/**
 * - `rangeless`: it has a file of the right size, and gives no samples of it.
 * - `alone`: no other source has delivered a byte to compare with, so it may begin, and they be compared with it.
 */
export type Verdict = 'same' | 'different' | 'rangeless' | 'alone';

/** Finds out whether a source serves the very bytes that the transfer is gathering. */
export class Vetting {
  /** Whether it may have requests or timers of its own. */
  hasBegun = false;
  readonly #transfer: TransferState;
  readonly #beganAt: number;
  #leadSpots: Promise<Sample[] | undefined> | undefined;

  constructor(transfer: TransferState) {
    this.#transfer = transfer;
    this.#beganAt = transfer.job.runtime.clock.now();
  }

  /** Rejects if the source cannot be asked. */
  async compare(remote: Remote): Promise<Verdict> {
    this.hasBegun = true;
    const { sink, lead } = this.#transfer;
    const isNew = remote.validators.version === undefined && sink.table.size < Infinity;
    const [ours, theirs] = isNew ? await Promise.all([this.#spotsOfLead(), this.#fetch(remote, this.#spots())]) : [];
    if (theirs && (ours || theirs.some(({ crc }) => crc === undefined)))
      return this.#verdict(remote, ours ?? [], theirs);

    const samples = await this.#heldSamples(HELD_SAMPLES);
    if (samples.length > 0) return this.#verdict(remote, samples, await this.#fetch(remote, samples));
    remote.validators.version ??= theirs?.[0]?.served.version;
    return remote === lead ? 'different' : 'alone';
  }

  /** The last look at a finished transfer, for what no checksum will catch. */
  async isBorneOut(): Promise<boolean> {
    return this.#transfer.hasChecksum || ((await this.#isUnchanged()) && (await this.#isUncontested()));
  }

  /** Without validators, only the bytes themselves can show that the file changed between requests. */
  async #isUnchanged(): Promise<boolean> {
    const { lead, version, deliveries } = this.#transfer;
    if (hasValidator(version) || deliveries < 2 || lead.state === 'dropped') return true;
    const samples = await this.#heldSamples(1);
    const theirs = await this.#fetch(lead, samples).catch(() => []);
    return theirs.every(({ crc }, index) => crc === undefined || crc === samples[index]?.crc);
  }

  /** A quick mirror can deliver all of another file before a slow first URL has answered. */
  async #isUncontested(): Promise<boolean> {
    const transfer = this.#transfer;
    const { clock } = transfer.job.runtime;
    const patience = this.#beganAt + PATIENCE - clock.now();
    const unheard = transfer.remotes.filter(
      (remote) => transfer.hasAuthority(remote) && remote.state !== 'dropped' && !remote.validators.version,
    );
    if (unheard.length === 0 || patience <= 0) return true;
    const verdicts = unheard.map((remote) =>
      Promise.race([this.compare(remote), clock.sleep(patience, transfer.signal)]).catch(() => undefined),
    );
    return !(await Promise.all(verdicts)).includes('different');
  }

  /** Two versions of a model or an image often share their size and their head, so mirrors are compared further in. */
  #spots(): ByteRange[] {
    const { size } = this.#transfer.sink.table;
    const starts = new Set([Math.floor(size / 2), size].map((end) => Math.max(0, end - SPOT)));
    return [...starts].map((start) => ({ start, end: Math.min(size, start + SPOT) }));
  }

  #spotsOfLead(): Promise<Sample[] | undefined> {
    this.#leadSpots ??= this.#askLeadForSpots().catch(() => undefined);
    return this.#leadSpots;
  }

  /** Undefined, or a rejection, if the lead cannot be asked for them, as when its link works once. */
  async #askLeadForSpots(): Promise<Sample[] | undefined> {
    const { lead, job } = this.#transfer;
    if (!lead.hasRoom(job.runtime.clock.now())) return undefined;
    const spots = this.#spots();
    const signal = this.#transfer.signalWithin(PATIENCE + 8 * lead.setupTime);
    const fetched = await this.#fetch(lead, spots, signal, true);
    const samples = spots.map((spot, index) => ({ ...spot, crc: fetched[index]?.crc }));
    return samples.every((sample): sample is Sample => sample.crc !== undefined) ? samples : undefined;
  }

  /** Waits for a first whole piece for as long as one may come. */
  async #heldSamples(count: number): Promise<Sample[]> {
    const { sink, assembler, scheduler, job, signal } = this.#transfer;
    for (let waited = 0; ; waited += RECHECK) {
      await sink.flush();
      const samples = spread(sink.table.held(), (index) => sink.sampleOf(index), count);
      if (samples.length > 0 || scheduler.missing === 0) return samples;
      const isComing = [...scheduler.runs].some((run) => run.received > 0 && run.silence < PATIENCE);
      if (waited >= PATIENCE && !isComing) return spread([0], (index) => assembler.sampleOf(index), 1);
      await job.runtime.clock.sleep(RECHECK, signal);
    }
  }

  #fetch(
    remote: Remote,
    ranges: ByteRange[],
    signal = this.#transfer.signal,
    needsRanges = remote.validators.version === undefined,
  ): Promise<Sampled[]> {
    this.hasBegun = true;
    const { job, sink } = this.#transfer;
    const accepts = (served: Served): boolean =>
      this.#mayBeThisFile(remote, served) && (served.isRange || !needsRanges);
    const sampling = { resource: remote.address.resource, seed: sink.seed, signal, accepts };
    return fetchSamples(job, ranges, sampling);
  }

  #mayBeThisFile(remote: Remote, served: Served): boolean {
    const { version, hasChecksum, isDownToFirstResponse } = this.#transfer;
    // A mirror has validators of its own, and those of a source that makes them up say nothing.
    const relation =
      remote.validators.version && !isDownToFirstResponse
        ? remote.validators.relationOf(served, hasChecksum)
        : relate({ ...version, etag: undefined, modified: undefined }, served, true);
    if (relation === 'alien') throw this.#transfer.alienResponse(remote);
    return relation !== 'changed';
  }

  #verdict(remote: Remote, samples: Sample[], theirs: Sampled[]): Verdict {
    const { version, lead, isDownToFirstResponse } = this.#transfer;
    const whole = theirs.find(({ served }) => !served.isRange)?.served;
    if (whole && !remote.validators.version && !isResized(version, whole.version)) {
      remote.validators.clear(whole);
      return 'rangeless';
    }
    if (theirs.some(({ crc }, index) => crc === undefined || crc !== samples[index]?.crc)) return 'different';
    if (remote === lead && isDownToFirstResponse) return 'same';
    for (const { served } of theirs) remote.validators.clear(served);
    if (!whole) remote.ranges = 'proven';
    return 'same';
  }
}
