import { bytes, type Call, hashOf, KiB } from '../../support/origin.js';
import type { Attempt, Fault, Scenario } from './scenario.js';

/** The file on the server, through its versions. */
export class Remote {
  readonly versions: Buffer[] = [];
  readonly hashes: string[] = [];
  mostActive = 0;
  #active = 0;
  #faults: Fault[] = [];

  constructor(
    readonly scenario: Scenario,
    readonly url: string,
  ) {
    this.#change();
  }

  prepare({ faults = [], changesBefore }: Attempt) {
    this.#faults = [...faults];
    this.mostActive = 0;
    if (changesBefore) this.#change();
  }

  async answer(call: Call) {
    const { validators, hasChecksum } = this.scenario;
    const fault = this.#faults.shift();
    // Without a validator or a checksum, nothing is sure to show a change in the middle of a run.
    if (fault === 'change' && (validators !== 'none' || hasChecksum)) this.#change();
    if (fault === 'refusal') return call.answer(503);
    const number = this.versions.length;
    const { start = 0, end = Infinity } = call.range ?? {};
    const ranges = {
      'whole-file': null,
      'short-range': call.range && { start, end: Math.min(end, start + 2500) },
      'early-range': call.range && { start: Math.max(0, start - 1500), end },
    };
    this.mostActive = Math.max(this.mostActive, ++this.#active);
    await call.file(this.versions[number - 1], {
      range: ranges[fault],
      chunk: 1500,
      rate: 400 * KiB,
      resetAfter: fault === 'reset' ? 4000 : undefined,
      silentAfter: fault === 'silence' ? 3000 : undefined,
      headers: {
        etag: validators === 'both' || validators === 'etag' ? `"${number}"` : undefined,
        'last-modified':
          validators === 'both' || validators === 'modified' ? new Date(2020, 0, number).toUTCString() : undefined,
      },
    });
    this.#active--;
  }

  /** Most versions have the same size, which is the hard case. */
  #change() {
    const number = this.versions.length;
    const version = bytes(this.scenario.size + (number % 3 === 2 ? 700 : 0), `${this.scenario.seed} ${number}`);
    this.versions.push(version);
    this.hashes.push(hashOf(version));
  }
}
