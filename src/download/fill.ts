import { RangefetchError } from '../errors.js';
import type { Version } from '../http/judge.js';
import { type Checksum, formatChecksum } from '../integrity/checksum.js';
import { algorithmFor, expectationOf } from './expectation.js';
import type { Address, Job } from './job.js';
import { checkListedSize, type Opening, open } from './requests/open.js';
import { VersionChanged } from './requests/versions.js';
import type { Sink } from './sinks/sink.js';
import { transfer } from './transfer/transfer.js';

const PARALLEL_RESTARTS = 1;
const MOST_RESTARTS = 3;
/** After a disagreement, the first URL gets ample time to say what the file is. */
const LONG_HEAD_START = 10_000;

/** What is known about a sink that holds the whole file. */
export interface Proof {
  version: Version;
  checksum: string | undefined;
  verifiedBy: string | undefined;
  /** Whether what the sink held at first was thrown away. */
  wasRestarted: boolean;
}

/** The sink holds a whole file, with the wrong hash. */
export function isMismatch(error: unknown): boolean {
  return error instanceof RangefetchError && error.code === 'CHECKSUM_MISMATCH';
}

/** Fills a sink that has been started for `first`, and verifies it. It starts over or repairs as need be. */
export async function fill(job: Job, sink: Sink, first: Opening): Promise<Proof> {
  using filling = new Filling(job, sink, first);
  const suspects = await filling.complete(job.addresses);
  return (await filling.verify()) ?? (await filling.repair(suspects));
}

class Filling {
  readonly #job: Job;
  readonly #sink: Sink;
  readonly #first: Opening;
  #opening: Opening;
  #isSpent = false;
  #restarts = 0;
  #mismatch: RangefetchError | undefined;

  constructor(job: Job, sink: Sink, first: Opening) {
    this.#job = job;
    this.#sink = sink;
    this.#first = this.#opening = first;
  }

  /** Transfers until the sink holds all of one version. Returns the most suspect pieces. */
  async complete(addresses: readonly Address[]): Promise<Set<number>> {
    for (;;) {
      const options = { addresses, single: this.#restarts > PARALLEL_RESTARTS, isSpent: this.#isSpent };
      this.#isSpent = true;
      try {
        return await transfer(this.#job, this.#sink, this.#opening, options);
      } catch (error) {
        if (!(error instanceof VersionChanged)) throw error;
        if (!this.#sink.canTakeBack || this.#restarts++ === MOST_RESTARTS) throw this.#changed();
        this.#job.report.notice('discarded', 'Starting over: the file on the server has changed.');
        const opening = await this.#reopen(addresses, LONG_HEAD_START);
        if (!(await this.#startOver(opening))) throw this.#changed();
      }
    }
  }

  /** Undefined if the hash is wrong. */
  async verify(): Promise<Proof | undefined> {
    const { size } = this.#sink.table;
    this.#job.report.phase('verifying');
    checkListedSize(this.#job, size);
    const hex = await this.#sink.digest();
    const algorithm = algorithmFor(this.#job, this.#opening);
    const expected = expectationOf(this.#job, this.#opening);
    const checksum = algorithm && hex && formatChecksum({ algorithm, hex });
    if (expected && expected.hex !== hex) {
      this.#mismatch = mismatch(expected, checksum);
      return undefined;
    }
    const version = { ...this.#opening.version, size };
    return { version, checksum, verifiedBy: expected?.source, wasRestarted: this.#opening !== this.#first };
  }

  /** Fetches again the suspect pieces, then everything from each source alone, until the hash is right. */
  async repair(suspects: Set<number>): Promise<Proof> {
    const lead = this.#opening.address;
    const untried = new Set([...this.#job.addresses.filter((address) => address !== lead), lead]);
    let proof = await this.#attempt(() => this.#refetchPieces(suspects, lead));
    while (!proof && untried.size > 0 && this.#sink.canTakeBack)
      proof = await this.#attempt(() => this.#refetchAll(untried));
    if (!proof) throw this.#mismatch;
    return proof;
  }

  [Symbol.dispose](): void {
    this.#opening[Symbol.dispose]();
  }

  /** `refetch` says whether it fetched anything. A source that cannot help leaves the mismatch as the thing to report. */
  async #attempt(refetch: () => Promise<boolean>): Promise<Proof | undefined> {
    try {
      if (!(await refetch())) return undefined;
    } catch (error) {
      this.#job.throwIfFailed();
      if (!(error instanceof RangefetchError) || error.code === 'DISK' || error.code === 'NO_SPACE') throw error;
      return undefined;
    }
    return this.verify();
  }

  async #refetchPieces(suspects: Set<number>, lead: Address): Promise<boolean> {
    const sink = this.#sink;
    if (!sink.forget || !sink.canTakeBack || suspects.size === 0 || suspects.size >= sink.table.count) return false;
    this.#job.report.notice('repair', `The hash is wrong. Fetching the ${suspects.size} most suspect pieces again.`);
    await sink.forget(suspects);
    await this.complete([lead]);
    return true;
  }

  /** Uses the first of `untried` to answer, and strikes it off. */
  async #refetchAll(untried: Set<Address>): Promise<boolean> {
    const opening = await this.#reopen([...untried]).catch((error: unknown) => {
      untried.clear();
      throw error;
    });
    const { address } = opening;
    untried.delete(address);
    this.#job.report.notice('repair', `The hash is wrong. Fetching everything again from ${address.resource.label}.`);
    // A server's checksum stands until that server states another. No mirror's word, or silence, replaces it.
    const digest = (address === this.#first.address && opening.digest) || this.#opening.digest;
    if (!(await this.#startOver({ ...opening, digest }))) return false;
    await this.complete([address]);
    return true;
  }

  #reopen(addresses: readonly Address[], headStart?: number): Promise<Opening> {
    this.#opening[Symbol.dispose]();
    return open(this.#job, { addresses, headStart, earlier: this.#opening.version });
  }

  /** False if bytes have gone to a reader meanwhile. */
  async #startOver(opening: Opening): Promise<boolean> {
    this.#opening = opening;
    if (!this.#sink.canTakeBack) return false;
    this.#isSpent = false;
    await this.#sink.restart(opening, algorithmFor(this.#job, opening));
    return true;
  }

  #changed(): RangefetchError {
    const message = this.#sink.canTakeBack
      ? 'The file on the server keeps changing, or its responses keep disagreeing.'
      : 'The file on the server changed after part of it had been passed on.';
    return new RangefetchError('REMOTE_CHANGED', message, { hint: 'Run the same command again.', transient: true });
  }
}

function mismatch(expected: Checksum, actual: string | undefined): RangefetchError {
  const source = expected.source === 'checksum' ? '' : ` (from ${expected.source})`;
  return new RangefetchError(
    'CHECKSUM_MISMATCH',
    `The hash is wrong: expected ${formatChecksum(expected)}${source}, got ${actual}.`,
    {
      hint: 'Check that the checksum is meant for this version of the file.',
    },
  );
}
