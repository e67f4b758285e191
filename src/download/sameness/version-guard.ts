import type { Served, Version } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import type { ByteRange } from '../../http/response.js';
import type { Run } from '../../schedule/run.js';
import type { Source } from '../../schedule/source.js';
import type { Sample } from '../../storage/partial/piece-table.js';
import type { Judgement } from './compare.js';
import { KnownVersions } from './known-versions.js';
import { PATIENCE, type Sampler } from './sampler.js';
import { notTheFile, type Sampled, samplesMatch } from './samples.js';
import { Unvouched } from './unvouched.js';
import { VersionChanged } from './version-changed.js';

/**
 * - `rangeless`: it has a file of the right size, and gives no samples of it.
 * - `alone`: no byte is held to compare with, so it may begin, and the others be compared with it.
 */
export type CheckResult = 'same' | 'changed' | 'rangeless' | 'alone';

interface Subject {
  version: Version;
  hasChecksum: boolean;
  sources: readonly Source[];
  resources: readonly Resource[];
  /** The source that answered first, and so says what the file is. */
  lead: Source;
}

/** Keeps a transfer to one version of the file: gathers the evidence on each source, and asks the rule. */
export class VersionGuard {
  readonly #subject: Subject;
  readonly #sampler: Sampler;
  readonly #known: KnownVersions[];
  readonly #unvouched: Unvouched;
  readonly #beganAt: number;
  #leadSpots: Promise<Sample[] | undefined> | undefined;
  #onlyRun: Run | undefined;

  constructor(subject: Subject, sampler: Sampler) {
    this.#subject = subject;
    this.#sampler = sampler;
    this.#known = subject.sources.map(() => new KnownVersions());
    this.#unvouched = new Unvouched(sampler.held.firstWholeOffset);
    this.#beganAt = sampler.requester.clock.now();
    this.#knownOf(subject.lead).add(subject.version);
  }

  knownOf(source: Source): Pick<KnownVersions, 'isKnown' | 'hasMet' | 'hasDoubtedEnough'> {
    return this.#knownOf(source);
  }

  isLead(source: Source): boolean {
    return source === this.#subject.lead;
  }

  /** Whether this source's word counts for as much as the lead's. Of two that disagree, the one listed first is right. */
  hasAuthority(source: Source): boolean {
    return source.index <= this.#subject.lead.index;
  }

  judge(source: Source, { version, isRange }: Served, known = this.#knownOf(source)): Judgement {
    const file = { ...this.#subject.version, size: this.#sampler.held.size };
    return known.compare(file, { ...version, isWholeBody: !isRange }, this.#subject.hasChecksum);
  }

  /** Stops the use of a source until samples from it have been compared. */
  doubt(source: Source): void {
    if (source.state !== 'ready') return;
    this.#knownOf(source).doubt();
    source.apply('doubt');
  }

  /** The source of `run` makes up its validators, so only this one of its responses is to be read. */
  keepTo(run: Run): void {
    if (!this.#onlyRun) this.doubt(run.source);
    this.#onlyRun = run;
  }

  isKeptToOneRun(source: Source): boolean {
    return this.#onlyRun?.source === source && this.#onlyRun.state === 'flowing';
  }

  /** A run is about to deliver its first new byte. `hasMatched` says if bytes that it repeated have been compared. */
  delivering(run: Run, served: Served, hasMatched: boolean): void {
    const isVouched = this.judge(run.source, served).verdict === 'same';
    // A whole file gets no samples, so it must have shown on the way that it is the one that is held.
    if (run.sweeps && !isVouched && !hasMatched && this.#sampler.held.heldBytes > 0)
      throw new VersionChanged({ isFinal: true });
    this.#unvouched.note(run, isVouched, hasMatched);
    if (!this.#knownOf(run.source).isKnown) this.#knownOf(run.source).add(served.version);
  }

  /** Finds out by samples whether a source serves the bytes that are held. Rejects if it cannot be asked. */
  async check(source: Source): Promise<CheckResult> {
    const { spots, held } = this.#sampler;
    if (!this.#knownOf(source).isKnown && held.size < Infinity) {
      this.#leadSpots ??= this.#askLeadFor(spots).catch(() => undefined);
      const [ours, theirs] = await Promise.all([this.#leadSpots, this.#fetch(source, spots)]);
      if (ours || theirs.some(({ crc }) => crc === undefined)) return this.#conclude(source, ours ?? [], theirs);
    }
    const samples = await this.#sampler.ofHeld();
    if (samples.length > 0) return this.#conclude(source, samples, await this.#fetch(source, samples));
    return this.isLead(source) ? 'changed' : 'alone';
  }

  /** The last look at a finished transfer, for what no checksum will catch. Rejects if it cannot be taken. */
  async confirm(): Promise<boolean> {
    return this.#subject.hasChecksum || ((await this.#isUnchanged()) && (await this.#isUncontested()));
  }

  /** Without validators, only the bytes themselves can show that the file changed between requests. */
  async #isUnchanged(): Promise<boolean> {
    if (!this.#unvouched.areJoined) return true;
    const { sources, resources, lead } = this.#subject;
    const { held, requester } = this.#sampler;
    const ready = [lead, ...sources].filter((source) => source.state === 'ready' && this.#knownOf(source).isKnown);
    const judge = ready.find(({ ranges }) => ranges.level === 'proven') ?? ready[0] ?? lead;
    const found = this.#unvouched.offsetsFor(judge).flatMap((offset) => held.sampleAt(offset) ?? []);
    const samples = [...new Map(found.map((sample) => [sample.start, sample])).values()];
    const resource = resources[judge.index] as Resource;
    return samplesMatch(samples, await requester.retry([resource], () => this.#fetch(judge, samples), true));
  }

  /** A quick mirror can deliver all of another file before a slow first URL has answered. */
  async #isUncontested(): Promise<boolean> {
    const patience = this.#beganAt + PATIENCE - this.#sampler.requester.clock.now();
    const unheard = this.#subject.sources.filter(
      (source) => this.hasAuthority(source) && source.isAwaitingCheck && !this.#knownOf(source).isKnown,
    );
    if (unheard.length === 0 || patience <= 0) return true;
    const results = unheard.map((source) =>
      Promise.race([this.check(source), this.#sampler.sleep(patience)]).catch(() => {}),
    );
    return !(await Promise.all(results)).includes('changed');
  }

  /** Undefined, or a rejection, if the lead cannot be asked for them, as when its link works once. */
  async #askLeadFor(spots: ByteRange[]): Promise<Sample[] | undefined> {
    const { lead } = this.#subject;
    if (!lead.hasRoom(this.#sampler.requester.clock.now())) return undefined;
    const fetched = await this.#fetch(lead, spots, true, PATIENCE + 8 * lead.pace.setupTime);
    const samples = spots.map((spot, index) => ({ ...spot, crc: fetched[index]?.crc }));
    return samples.every((sample): sample is Sample => sample.crc !== undefined) ? samples : undefined;
  }

  #fetch(
    source: Source,
    ranges: ByteRange[],
    needsRanges = !this.#knownOf(source).isKnown,
    within?: number,
  ): Promise<Sampled[]> {
    const resource = this.#subject.resources[source.index] as Resource;
    const accepts = (served: Served): boolean => {
      // Validators that are made up say nothing.
      const { verdict } = this.judge(source, served, this.isKeptToOneRun(source) ? new KnownVersions() : undefined);
      if (verdict === 'not-the-file') throw notTheFile(resource.url);
      return verdict !== 'changed' && (served.isRange || !needsRanges);
    };
    return this.#sampler.fetch(resource, ranges, accepts, within);
  }

  #conclude(source: Source, ours: Sample[], theirs: Sampled[]): CheckResult {
    const known = this.#knownOf(source);
    const whole = theirs.find(({ served }) => !served.isRange)?.served;
    if (whole && !known.isKnown && this.judge(source, whole).verdict !== 'changed') return 'rangeless';
    if (!samplesMatch(ours, theirs)) return 'changed';
    if (this.isKeptToOneRun(source)) return 'same';
    for (const { served } of theirs) known.add(served.version);
    if (!whole) source.ranges.served(true);
    return 'same';
  }

  #knownOf({ index }: Source): KnownVersions {
    return this.#known[index] as KnownVersions;
  }
}
