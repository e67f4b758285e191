import type { Engine } from '../../download/engine.js';
import type { Gauge } from '../../download/reporter.js';
import type { Runtime } from '../../download/runtime.js';
import { descriptorShares } from '../../system/descriptors.js';
import { MiB, parseCount, parseSize } from '../../text/units.js';
import { Concurrency, MOST_SILENT } from './concurrency.js';

const TICK = 100;
/** Files that wait for their sync are fetched again after a kill. There may be this much of them, within two counts. */
const UNSAVED_BYTES = 4 * MiB;
const FEWEST_UNSAVED = 16;
const MOST_UNSAVED = 128;

interface Settings {
  /** The user's number, which replaces the rule. */
  jobs: number | undefined;
  /** How many large files run at once, unless more prove faster. */
  fewest: number;
  /** Called when there may be more room, though no file has ended. */
  onRoom: () => void;
}

/** The places for the files that a batch or a worker fetches at once. It runs `Concurrency` by the engine's clock. */
export class Slots {
  readonly jobs: number | undefined;
  readonly #runtime: Pick<Runtime, 'hosts' | 'clock'>;
  readonly #rule: Concurrency;
  readonly #tick: () => void;
  #timer: NodeJS.Timeout | undefined;

  constructor({ runtime, defaults: { limitRate } }: Engine, { jobs, fewest, onRoom }: Settings) {
    const rateLimit = limitRate === undefined ? Infinity : parseSize(limitRate, 'limitRate') / 1000;
    this.#runtime = runtime;
    const { sockets, most } = descriptorShares();
    this.jobs = jobs === undefined ? undefined : Math.min(parseCount(jobs, 'jobs'), most.requests);
    const bounds = { fewest, most: sockets, rateLimit };
    this.#rule = new Concurrency(
      bounds,
      () => runtime.clock.now(),
      () => queueMicrotask(onRoom),
    );
    this.#tick = (): void => {
      this.#rule.tick();
      onRoom();
    };
  }

  get taken(): number {
    return this.#rule.count;
  }

  /** How many more files may begin, beside those that have left their slots to wait for a sync or a silent host. */
  room(unsaved = 0, silent = 0): number {
    const mostUnsaved = Math.min(UNSAVED_BYTES / this.#rule.typicalSize, MOST_UNSAVED);
    const { files, most } = descriptorShares();
    const spareDescriptors = files - this.taken;
    if (this.taken + unsaved + silent >= most.files) return 0;
    if (unsaved >= Math.max(mostUnsaved, FEWEST_UNSAVED)) return 0;
    if (unsaved + silent >= Math.max(spareDescriptors, FEWEST_UNSAVED)) return 0;
    return this.jobs === undefined ? this.#rule.room : this.jobs - this.taken;
  }

  /** How many files from one host are of use. A few may wait for it, so that those which pause do not leave it idle. */
  mostFor(origin: string): number {
    const { hosts, clock } = this.#runtime;
    return Math.max(MOST_SILENT, hosts.of(origin, clock.now()).limit);
  }

  take(): Gauge {
    this.#timer ??= setInterval(this.#tick, this.#runtime.clock.real(TICK)).unref();
    return this.#rule.begin();
  }

  /** It may be called again for the same slot. */
  free(slot: Gauge): void {
    this.#rule.end(slot);
  }

  close(): void {
    clearInterval(this.#timer);
  }
}
