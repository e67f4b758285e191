import { RangefetchError } from '../api/errors.js';
import type { Resource } from '../http/resource.js';
import { type Algorithm, type Checksum, formatChecksum } from '../integrity/checksum.js';
import type { RateLimiter } from '../schedule/rate-limiter.js';
import { doubtAbout } from './checksums.js';
import type { ContentCheck } from './content/content-check.js';
import { algorithmFor, expectedOf, type Proof, packedWarning, prove } from './proof.js';
import type { Reporter } from './reporter.js';
import type { Opener, Opening } from './requests/opener.js';
import type { Requester } from './requests/requester.js';
import { VersionChanged } from './sameness/version-changed.js';
import type { Sink } from './sinks/sink.js';
import { checkListedSize } from './size-limits.js';
import { Transfer } from './transfer/transfer.js';

const PARALLEL_RESTARTS = 1;
const MOST_RESTARTS = 3;
/** After a disagreement, the first URL gets ample time to say what the file is. */
const LONG_HEAD_START = 10_000;
const OTHER_VERSION = 'Check that the checksum is meant for this version of the file.';

/** A download's way to its servers. */
export interface Network {
  /** The URL, then its mirrors. */
  readonly resources: readonly [Resource, ...Resource[]];
  readonly requester: Requester;
  readonly opener: Opener;
  readonly limiter: RateLimiter | undefined;
  /** The most at each host. */
  readonly connections: number;
}

/** The proof of a sink that holds the whole file. */
export interface Filled extends Proof {
  /** Whether what the sink held at first was thrown away. */
  wasRestarted: boolean;
}

export function isMismatch(error: unknown): boolean {
  return error instanceof RangefetchError && error.code === 'CHECKSUM_MISMATCH';
}

/** Fills a sink that has been started for `first`, and verifies it. It starts over or repairs as need be. */
export async function fill(
  sink: Sink,
  first: Opening,
  check: ContentCheck,
  network: Network,
  report: Reporter,
): Promise<Filled> {
  using filling = new Filling(sink, first, check, network, report);
  const suspects = await filling.complete(network.resources);
  return (await filling.verify()) ?? (await filling.repair(suspects));
}

class Filling {
  readonly #sink: Sink;
  readonly #first: Opening;
  readonly #check: ContentCheck;
  readonly #network: Network;
  readonly #report: Reporter;
  #opening: Opening;
  #isSpent = false;
  #restarts = 0;
  #mismatch: RangefetchError | undefined;

  constructor(sink: Sink, first: Opening, check: ContentCheck, network: Network, report: Reporter) {
    this.#sink = sink;
    this.#first = this.#opening = first;
    this.#check = check;
    this.#network = network;
    this.#report = report;
  }

  /** Transfers until the sink holds all of one version. Returns the most suspect pieces. */
  async complete(candidates: readonly Resource[]): Promise<Set<number>> {
    for (let resources = candidates; ; ) {
      try {
        return await this.#transfer(resources);
      } catch (error) {
        if (!(error instanceof VersionChanged)) throw error;
        if (!this.#sink.canTakeBack || this.#restarts++ === MOST_RESTARTS) throw this.#changed();
        this.#report.notice('discarded', 'Starting over: the file on the server has changed.');
        resources = resources.filter((_, index) => index !== error.culprit);
        if (!(await this.#startOver(await this.#reopen(resources, LONG_HEAD_START)))) throw this.#changed();
      }
    }
  }

  /** Undefined if the hash is wrong. */
  async verify(): Promise<Filled | undefined> {
    const { size } = this.#sink.table;
    this.#report.phase('verifying');
    checkListedSize(size, this.#check.wanted.listedSize);
    const hex = await this.#sink.digest();
    const algorithm = this.#algorithm;
    const { wanted } = this.#check;
    const proof = prove({ size, hex }, wanted, this.#opening, this.#report);
    if (proof) return { ...proof, wasRestarted: this.#opening !== this.#first };
    const packed = packedWarning(wanted, this.#opening.version);
    const hint = packed
      ? `${packed} The checksum may be that of its content.`
      : OTHER_VERSION + doubtAbout(wanted.checksum);
    const actual = algorithm && hex && formatChecksum({ algorithm, hex });
    this.#mismatch = this.#check.suspicion ?? mismatch(this.#expected as Checksum, actual, hint);
    return undefined;
  }

  /** Fetches again the suspect pieces, then everything from each mirror alone, until the hash is right. */
  async repair(suspects: Set<number>): Promise<Filled> {
    const lead = this.#opening.resource;
    const untried = new Set([...this.#network.resources.filter((resource) => resource !== lead), lead]);
    let proof = await this.#attempt(() => this.#refetchPieces(suspects, lead));
    while (!proof && untried.size > 0 && this.#sink.canTakeBack)
      proof = await this.#attempt(() => this.#refetchAll(untried));
    if (!proof) throw this.#mismatch;
    return proof;
  }

  [Symbol.dispose](): void {
    this.#opening[Symbol.dispose]();
  }

  get #expected(): Checksum | undefined {
    return expectedOf(this.#check.wanted, this.#opening);
  }

  get #algorithm(): Algorithm | undefined {
    return algorithmFor(this.#check.wanted, this.#opening);
  }

  #transfer(resources: readonly Resource[]): Promise<Set<number>> {
    // A file whose responses keep disagreeing is asked for by one request at a time.
    const ceiling = this.#restarts > PARALLEL_RESTARTS ? 1 : Infinity;
    const hasChecksum = this.#expected !== undefined;
    const inspect = (bytes: Buffer): void => this.#check.inspect(bytes, this.#opening);
    const plan = { ...this.#network, resources, ceiling, maxSize: this.#check.wanted.maxSize, hasChecksum, inspect };
    const isSpent = this.#isSpent;
    this.#isSpent = true;
    return new Transfer(this.#sink, this.#opening, plan, this.#report).run(isSpent);
  }

  /** `refetch` says whether it fetched anything. A mirror that cannot help leaves the mismatch as the thing to report. */
  async #attempt(refetch: () => Promise<boolean>): Promise<Filled | undefined> {
    try {
      if (!(await refetch())) return undefined;
    } catch (error) {
      this.#network.requester.signal.throwIfAborted();
      if (!(error instanceof RangefetchError) || error.code === 'DISK' || error.code === 'NO_SPACE') throw error;
      return undefined;
    }
    return this.verify();
  }

  async #refetchPieces(suspects: Set<number>, lead: Resource): Promise<boolean> {
    const sink = this.#sink;
    if (!sink.forget || !sink.canTakeBack || suspects.size === 0 || suspects.size >= sink.table.count) return false;
    this.#report.notice('repair', `The hash is wrong. Fetching the ${suspects.size} most suspect pieces again.`);
    await sink.forget(suspects);
    await this.complete([lead]);
    return true;
  }

  /** Uses the first of `untried` to answer, and strikes it off. */
  async #refetchAll(untried: Set<Resource>): Promise<boolean> {
    const opening = await this.#reopen([...untried]).catch((error: unknown) => {
      untried.clear();
      throw error;
    });
    const { resource } = opening;
    untried.delete(resource);
    const doubt = doubtAbout(this.#check.wanted.checksum);
    this.#report.notice('repair', `The hash is wrong.${doubt} Fetching everything again from ${resource.label}.`);
    // A server's checksum stands until that server states another. No mirror's word, or silence, replaces it.
    const digest = (resource === this.#first.resource && opening.digest) || this.#opening.digest;
    if (!(await this.#startOver({ ...opening, digest }))) return false;
    await this.complete([resource]);
    return true;
  }

  #reopen(resources: readonly Resource[], headStart?: number): Promise<Opening> {
    this.#opening[Symbol.dispose]();
    const held = { ...this.#opening.version, content: this.#check.content };
    const vet = (opening: Opening): Promise<unknown> => this.#check.challenge(held, opening, '');
    return this.#network.opener.open(resources, { headStart, vet: this.#check.suspicion ? undefined : vet });
  }

  /** False if bytes have gone to a reader meanwhile. */
  async #startOver(opening: Opening): Promise<boolean> {
    this.#opening = opening;
    if (!this.#sink.canTakeBack) return false;
    this.#isSpent = false;
    await this.#sink.restart(opening, this.#algorithm);
    return true;
  }

  #changed(): RangefetchError {
    const message = this.#sink.canTakeBack
      ? 'The file on the server keeps changing, or its responses keep disagreeing.'
      : 'The file on the server changed after part of it had been passed on.';
    return new RangefetchError('REMOTE_CHANGED', message, { hint: 'Run the same command again.', transient: true });
  }
}

function mismatch(expected: Checksum, actual: string | undefined, hint: string): RangefetchError {
  const source = expected.source === 'checksum' ? '' : ` (from ${expected.source})`;
  const message = `The hash is wrong: expected ${formatChecksum(expected)}${source}, got ${actual}.`;
  return new RangefetchError('CHECKSUM_MISMATCH', message, { hint });
}
