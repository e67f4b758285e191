import type { Runtime } from '../../download/runtime.js';

const PATIENCE = 1000;
const MOST_SILENT = 64;

/** Lets files whose host has never answered wait outside their slots, so that dead hosts cannot take them all. */
export class UnansweredFiles {
  readonly #runtime: Pick<Runtime, 'hosts' | 'clock'>;
  readonly #isSlotWanted: () => boolean;
  readonly #outside = new Set<NodeJS.Timeout>();

  constructor(runtime: Pick<Runtime, 'hosts' | 'clock'>, isSlotWanted: () => boolean) {
    this.#runtime = runtime;
    this.#isSlotWanted = isSlotWanted;
  }

  /** How many files have given up their slot. */
  get count(): number {
    return this.#outside.size;
  }

  /** Frees a file's slot if its host stays silent. Returns a function that ends the watch, unless none is needed. */
  watch(origin: string, freeSlot: () => void): (() => void) | undefined {
    const { hosts, clock } = this.#runtime;
    const hasAnswered = (): boolean => hosts.of(origin, clock.now()).hasAnswered;
    if (hasAnswered()) return undefined;
    const timer = setInterval(() => {
      if (hasAnswered() || this.count >= MOST_SILENT || !this.#isSlotWanted()) return;
      clearInterval(timer);
      this.#outside.add(timer);
      freeSlot();
    }, clock.real(PATIENCE));
    return () => {
      clearInterval(timer);
      this.#outside.delete(timer);
    };
  }
}
