import { bytes, type Call, hashOf, KiB } from '../../support/origin.js';
import { type Attempt, type Fault, PIECE, type Scenario } from './scenario.js';

/** The file on the server, through its versions. */
export class Remote {
  readonly versions: Buffer[] = [];
  readonly hashes: string[] = [];
  mostActive = 0;
  #active = 0;
  #breaksOffAt: number | undefined;
  #versionsAtStart = 1;
  #faults: Fault[] = [];

  constructor(
    readonly scenario: Scenario,
    readonly url: string,
  ) {
    this.#change();
  }

  prepare({ faults = [], breaksOffAt, changesBefore }: Attempt) {
    this.#breaksOffAt = breaksOffAt;
    this.#faults = [...faults];
    this.mostActive = 0;
    if (changesBefore) this.#change();
    this.#versionsAtStart = this.versions.length;
  }

  async answer(call: Call) {
    const { validators, ignoresRanges } = this.scenario;
    const fault = this.#faults.shift();
    if (fault === 'change') this.#change();
    if (fault === 'refusal') return call.answer(503);
    const number = this.versions.length;
    const day = { both: number, modified: number, 'stale-time': this.#versionsAtStart }[validators];
    const { start = 0, end = Infinity } = call.range ?? {};
    const ranges = {
      'whole-file': null,
      'short-range': call.range && { start, end: Math.min(end, start + 2500) },
      'early-range': call.range && { start: Math.max(0, start - 1500), end },
    };
    const breaksOffAt = this.#breaksOffAt;
    let sent = 0;
    const carry = async (length: number) => {
      sent += length;
      if (!(sent > this.#breaksOffAt) || call.response.destroyed) return;
      this.#breaksOffAt = undefined;
      this.#change();
      call.response.destroy();
    };
    this.mostActive = Math.max(this.mostActive, ++this.#active);
    await call.file(this.versions[number - 1], {
      range: ignoresRanges ? null : ranges[fault],
      chunk: breaksOffAt ? PIECE / 2 : 1500,
      link: { carry },
      rate: 400 * KiB,
      resetAfter: fault === 'reset' ? 4000 : undefined,
      silentAfter: fault === 'silence' ? 3000 : undefined,
      headers: {
        etag: validators === 'modified' || validators === 'none' ? undefined : `"${number}"`,
        'last-modified': day && new Date(2020, 0, day).toUTCString(),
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
