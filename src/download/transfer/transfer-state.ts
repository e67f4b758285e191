import type { RangefetchError } from '../../errors.js';
import { badResponse, type Version } from '../../http/judge.js';
import type { Run } from '../../schedule/run.js';
import { Scheduler } from '../../schedule/scheduler.js';
import { MiB } from '../../units.js';
import type { Address, Job } from '../job.js';
import { checkSize, type Opening } from '../requests/open.js';
import { VersionChanged } from '../requests/versions.js';
import type { Sink } from '../sinks/sink.js';
import { Assembler } from './assembler.js';
import { Remote } from './remote.js';

/** Each run holds one unfinished piece in memory. */
const FRAGMENT_BUDGET = 32 * MiB;

export interface TransferOptions {
  /** The sources to use, the opening's among them. */
  addresses: readonly Address[];
  /** One request at a time, for a file whose responses keep disagreeing. */
  single: boolean;
}

/** What the requests of one transfer share. */
export class TransferState {
  readonly job: Job;
  readonly sink: Sink;
  readonly version: Version;
  readonly hasChecksum: boolean;
  readonly remotes: Remote[];
  /** The source that answered first, and so says what the file is. */
  readonly lead: Remote;
  readonly scheduler: Scheduler;
  readonly assembler: Assembler;
  /** The pieces to fetch again first if the hash turns out wrong. */
  readonly suspects = new Set<number>();
  /** Aborted when the transfer is over. */
  readonly signal: AbortSignal;
  heldBytes: number;
  /** How many responses have contributed bytes. */
  deliveries = 0;
  /** Where the last response to end did so, unless it broke. */
  lastCleanEnd: number | undefined;
  /** The run of the first response. */
  firstRun: Run | undefined;
  /** The lead's later responses have validators that cannot be tied to those of its first. */
  isDisputed = false;

  constructor(job: Job, sink: Sink, opening: Opening, { addresses, single }: TransferOptions, signal: AbortSignal) {
    const { table, window } = sink;
    const { connections, clock } = job.runtime;
    this.job = job;
    this.sink = sink;
    this.signal = signal;
    this.version = { ...opening.version, size: table.size };
    this.hasChecksum = (job.expected ?? opening.digest) !== undefined;
    this.heldBytes = table.heldBytes;
    this.remotes = addresses.map((address) => new Remote(address, job.gateOf(address.resource)));
    this.lead = this.remotes.find(({ address }) => address === opening.address) as Remote;
    this.lead.state = 'ready';
    this.lead.validators.version = this.version;
    this.assembler = new Assembler(sink);

    const hosts = new Set(this.remotes.map(({ gate }) => gate)).size;
    const ceiling = single ? 1 : Math.min(connections * hosts, Math.floor(FRAGMENT_BUDGET / table.pieceSize));
    const layout = { sources: this.remotes, missing: table.gaps(), pieceSize: table.pieceSize, ceiling, window };
    this.scheduler = new Scheduler(layout, clock.now());
  }

  get connections(): number {
    return this.scheduler.runs.size;
  }

  get isDownToFirstResponse(): boolean {
    return this.isDisputed && this.firstRun?.state === 'flowing';
  }

  /** Whether any response is being read, other than that of `except`. */
  isFlowing(except?: Run): boolean {
    return [...this.scheduler.runs].some((run) => run.state === 'flowing' && run !== except);
  }

  /** Whether this source's word counts for as much as the lead's. Of two that disagree, the one listed first is right. */
  hasAuthority(remote: Remote): boolean {
    return this.remotes.indexOf(remote) <= this.remotes.indexOf(this.lead);
  }

  /** The file, of unknown length so far, turns out to end at `size`. */
  endAt(size: number): void {
    if (size < this.heldBytes) throw new VersionChanged();
    checkSize(this.job, size);
    this.version.size = size;
    this.scheduler.endAt(size);
    this.assembler.endAt(size);
  }

  suspect(start: number, end: number): void {
    const { pieceSize } = this.sink.table;
    for (let index = Math.floor(Math.max(0, start) / pieceSize); index * pieceSize < end; index++)
      this.suspects.add(index);
  }

  alienResponse({ address }: Remote): RangefetchError {
    return badResponse(address.url, 'something other than the file, such as an error page or another encoding');
  }

  /** A signal that aborts when the transfer is over, or after `duration`. */
  signalWithin(duration: number): AbortSignal {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    this.job.runtime.clock.sleep(duration, this.signal).then(abort, abort);
    return controller.signal;
  }
}
