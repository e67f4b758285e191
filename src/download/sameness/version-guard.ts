import type { Served, Version } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import type { ByteRange } from '../../http/response.js';
import type { Mirror } from '../../schedule/mirror.js';
import type { Run } from '../../schedule/run.js';
import type { Sample } from '../../storage/partial/piece-table.js';
import type { Judgement } from './compare.js';
import { KnownVersions } from './known-versions.js';
import { PATIENCE, type Sampler } from './sampler.js';
import { notTheFile, type Sampled, samplesMatch } from './samples.js';
import { UnvalidatedRuns } from './unvalidated-runs.js';
import { VersionChanged } from './version-changed.js';

/**
 * - `rangeless`: it has a file of the right size, and gives no samples of it.
 * - `alone`: no byte is held to compare with, so it may begin, and the others be compared with it.
 */
export type CheckResult = 'same' | 'changed' | 'rangeless' | 'alone';

interface Subject {
  version: Version;
  hasChecksum: boolean;
  mirrors: readonly Mirror[];
  resources: readonly Resource[];
  /** The mirror that answered first, and so says what the file is. */
  lead: Mirror;
}

/** Keeps a transfer to one version of the file: gathers the evidence on each mirror, and asks the rule. */
export class VersionGuard {
  readonly #subject: Subject;
  readonly #sampler: Sampler;
  readonly #known: KnownVersions[];
  readonly #unvalidated: UnvalidatedRuns;
  readonly #beganAt: number;
  #leadSpots: Promise<Sample[] | undefined> | undefined;
  #onlyRun: Run | undefined;

  constructor(subject: Subject, sampler: Sampler) {
    this.#subject = subject;
    this.#sampler = sampler;
    this.#known = subject.mirrors.map(() => new KnownVersions());
    this.#unvalidated = new UnvalidatedRuns(sampler.held.firstWholeOffset);
    this.#beganAt = sampler.requester.clock.now();
    this.knownOf(subject.lead).add(subject.version);
  }

  knownOf({ index }: Mirror): KnownVersions {
    return this.#known[index] as KnownVersions;
  }

  isLead(mirror: Mirror): boolean {
    return mirror === this.#subject.lead;
  }

  /** Whether this mirror's word counts for as much as the lead's. Of two that disagree, the one listed first is right. */
  hasAuthority(mirror: Mirror): boolean {
    return mirror.index <= this.#subject.lead.index;
  }

  judge(mirror: Mirror, { version, isRange }: Served, known = this.knownOf(mirror)): Judgement {
    const file = { ...this.#subject.version, size: this.#sampler.held.size };
    return known.compare(file, { ...version, isWholeBody: !isRange }, this.#subject.hasChecksum);
  }

  /** Stops the use of a mirror until samples from it have been compared. */
  doubt(mirror: Mirror): void {
    if (mirror.state !== 'ready') return;
    this.knownOf(mirror).doubt();
    mirror.apply('doubt');
  }

  /** The mirror of `run` makes up its validators, so only this one of its responses is to be read. */
  keepTo(run: Run): void {
    if (!this.#onlyRun) this.doubt(run.mirror);
    this.#onlyRun = run;
  }

  isKeptToOneRun(mirror: Mirror): boolean {
    return this.#onlyRun?.mirror === mirror && this.#onlyRun.state === 'flowing';
  }

  /** A run is about to deliver its first new byte. `hasMatched` says if bytes that it repeated have been compared. */
  delivering(run: Run, served: Served, hasMatched: boolean): void {
    const isVouched = this.judge(run.mirror, served).verdict === 'same';
    // A whole file gets no samples, so it must have shown on the way that it is the one that is held.
    if (run.sweeps && !isVouched && !hasMatched && this.#sampler.held.heldBytes > 0)
      throw new VersionChanged({ isFinal: true });
    this.#unvalidated.note(run, isVouched, hasMatched);
    if (!this.knownOf(run.mirror).isKnown) this.knownOf(run.mirror).add(served.version);
  }

  /** Finds out by samples whether a mirror serves the bytes that are held. Rejects if it cannot be asked. */
  async check(mirror: Mirror): Promise<CheckResult> {
    const { spots, held } = this.#sampler;
    if (!this.knownOf(mirror).isKnown && held.size < Infinity) {
      this.#leadSpots ??= this.#askLeadFor(spots).catch(() => undefined);
      const [ours, theirs] = await Promise.all([this.#leadSpots, this.#fetch(mirror, spots)]);
      if (ours || theirs.some(({ crc }) => crc === undefined)) return this.#conclude(mirror, ours ?? [], theirs);
    }
    const samples = await this.#sampler.ofHeld();
    if (samples.length > 0) return this.#conclude(mirror, samples, await this.#fetch(mirror, samples));
    return this.isLead(mirror) ? 'changed' : 'alone';
  }

  /** The last look at a finished transfer, for what no checksum will catch. Rejects if it cannot be taken. */
  async confirm(): Promise<boolean> {
    return this.#subject.hasChecksum || ((await this.#isUnchanged()) && (await this.#isUncontested()));
  }

  /** Without validators, only the bytes themselves can show that the file changed between requests. */
  async #isUnchanged(): Promise<boolean> {
    if (!this.#unvalidated.areJoined) return true;
    const { mirrors, resources, lead } = this.#subject;
    const { held, requester } = this.#sampler;
    const ready = [lead, ...mirrors].filter((mirror) => mirror.state === 'ready' && this.knownOf(mirror).isKnown);
    const judge = ready.find(({ ranges }) => ranges.level === 'proven') ?? ready[0] ?? lead;
    const found = this.#unvalidated.offsetsFor(judge).flatMap((offset) => held.sampleAt(offset) ?? []);
    const samples = [...new Map(found.map((sample) => [sample.start, sample])).values()];
    const resource = resources[judge.index] as Resource;
    return samplesMatch(samples, await requester.retry([resource], () => this.#fetch(judge, samples), true));
  }

  /** A quick mirror can deliver all of another file before a slow first URL has answered. */
  async #isUncontested(): Promise<boolean> {
    const patience = this.#beganAt + PATIENCE - this.#sampler.requester.clock.now();
    const unheard = this.#subject.mirrors.filter(
      (mirror) => this.hasAuthority(mirror) && mirror.isAwaitingCheck && !this.knownOf(mirror).isKnown,
    );
    if (unheard.length === 0 || patience <= 0) return true;
    const results = unheard.map((mirror) =>
      Promise.race([this.check(mirror), this.#sampler.sleep(patience)]).catch(() => {}),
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
    mirror: Mirror,
    ranges: ByteRange[],
    needsRanges = !this.knownOf(mirror).isKnown,
    within?: number,
  ): Promise<Sampled[]> {
    const resource = this.#subject.resources[mirror.index] as Resource;
    const accepts = (served: Served): boolean => {
      // Validators that are made up say nothing.
      const { verdict } = this.judge(mirror, served, this.isKeptToOneRun(mirror) ? new KnownVersions() : undefined);
      if (verdict === 'not-the-file') throw notTheFile(resource.url);
      return verdict !== 'changed' && (served.isRange || !needsRanges);
    };
    return this.#sampler.fetch(resource, ranges, accepts, within);
  }

  #conclude(mirror: Mirror, ours: Sample[], theirs: Sampled[]): CheckResult {
    const known = this.knownOf(mirror);
    const whole = theirs.find(({ served }) => !served.isRange)?.served;
    if (whole && !known.isKnown && this.judge(mirror, whole).verdict !== 'changed') return 'rangeless';
    if (!samplesMatch(ours, theirs)) return 'changed';
    if (this.isKeptToOneRun(mirror)) return 'same';
    for (const { served } of theirs) known.add(served.version);
    if (!whole) mirror.ranges.served(true);
    return 'same';
  }
}
