import { badResponse, type Version } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import type { ByteRange } from '../../http/response.js';
import type { Checksum } from '../../integrity/checksum.js';
import { serverChecksum } from '../../integrity/server-checksum.js';
import { MODEST_RANGE } from '../../schedule/range-support.js';
import { KiB } from '../../units.js';
import type { Reporter } from '../reporter.js';
import { isErrorPage } from '../sameness/compare.js';
import { checkListedSize, checkMaxSize } from '../size-limits.js';
import { firstToAnswer } from './first-to-answer.js';
import { hedged } from './hedged.js';
import type { Answer, Fallbacks, Requester } from './requester.js';

const EVERYTHING: ByteRange = { start: 0, end: Infinity };
const LITTLE: ByteRange = { start: 0, end: 16 * KiB };
const MODEST: ByteRange = { start: 0, end: MODEST_RANGE };
const HEAD_START = 500;
/** Nothing is known of the round trip yet, so an unanswered first request gets this long before it is repeated. */
const FIRST_ANSWER = 6000;

/** The first usable response: what the file is, and its first bytes. */
export interface Opening extends Answer, Disposable {
  readonly resource: Resource;
  readonly version: Version;
  /** The server's own checksum of the whole file. */
  readonly digest: Checksum | undefined;
  /** The server refused every range but a short one. */
  readonly isRangeLimited: boolean;
  /** Gives up its turn at the host, to a run that takes over the response. */
  leave(): void;
}

/** What a first response is held to. */
export interface Terms {
  maxSize: number;
  listedSize: number | undefined;
  /** Whether the file is hashed, and so a server's checksum of any use. */
  hash: boolean;
}

interface OpenOptions {
  /** The bytes may not be needed. */
  little?: boolean;
  /** Milliseconds for which a URL may keep us waiting before its next mirror is asked as well. */
  headStart?: number;
  /** What the file was a moment ago. A web page in its place is then an error page. */
  earlier?: Version;
}

/** Gets the first usable response from a URL or its mirrors, retrying what can heal. */
export class Opener {
  readonly terms: Terms;
  readonly #requester: Requester;
  readonly #report: Pick<Reporter, 'phase'>;

  constructor(requester: Requester, report: Pick<Reporter, 'phase'>, terms: Terms) {
    this.terms = terms;
    this.#requester = requester;
    this.#report = report;
  }

  open(resources: readonly Resource[], options: OpenOptions = {}): Promise<Opening> {
    const { little = false, headStart = HEAD_START, earlier } = options;
    const { clock, signal } = this.#requester;
    this.#report.phase('connecting');
    return this.#requester.retry(resources, async (failures) => {
      // Some servers answer any range with a 500 or a reset, which looks like an outage.
      const omitsRange = failures % 3 === 2;
      const ranges = omitsRange ? [undefined, MODEST] : [little ? LITTLE : EVERYTHING, undefined, MODEST];
      const attempts = resources.map((resource) =>
        hedged((own) => this.#openAt(resource, ranges, earlier, own), clock.real(FIRST_ANSWER)),
      );
      const opening = await firstToAnswer(attempts, clock.real(headStart), signal);
      return omitsRange && little ? this.#preferRange(opening) : opening;
    });
  }

  async #openAt(
    resource: Resource,
    ranges: Fallbacks,
    earlier: Version | undefined,
    signal: AbortSignal,
  ): Promise<Opening> {
    const { maxSize, listedSize, hash } = this.terms;
    const answer = await this.#requester.askInTurn(resource, ranges, signal);
    const { response, served, asked, leave } = answer;
    const { version } = served;
    const close = (): void => {
      response.cancel();
      leave();
    };
    try {
      if (earlier && isErrorPage(earlier, version)) throw badResponse(response.url, 'a web page instead of the file');
      if (version.size < Infinity) {
        checkMaxSize(version.size, maxSize);
        checkListedSize(version.size, listedSize);
      }
    } catch (error) {
      close();
      throw error;
    }
    const whole = !served.isRange || (served.end === version.size && served.end > 0);
    const digest = hash
      ? serverChecksum({ headers: response.headers, redirects: response.redirects, whole })
      : undefined;
    return { ...answer, resource, version, digest, isRangeLimited: asked === MODEST, [Symbol.dispose]: close };
  }

  /** If it was an outage after all, a resume must not conclude that the server has no ranges. */
  async #preferRange(whole: Opening): Promise<Opening> {
    whole.leave();
    const ranged = await this.#openAt(whole.resource, [LITTLE], whole.version, this.#requester.signal).catch(() => {});
    if (ranged) whole[Symbol.dispose]();
    return ranged ?? whole;
  }
}
