import type { RangefetchError } from '../../api/errors.js';
import type { Signal } from '../../async/abort.js';
import { isOverload } from '../../hosts/retries.js';
import { badResponse, type Version } from '../../http/judge.js';
import type { Resource } from '../../http/resource.js';
import type { BodyStart, ByteRange } from '../../http/response.js';
import type { Checksum } from '../../integrity/checksum.js';
import { serverChecksum } from '../../integrity/server-checksum.js';
import { MODEST_RANGE, STUBBORN_OVERLOAD } from '../../schedule/range-support.js';
import { KiB } from '../../text/units.js';
import { impostorError } from '../content/impostor.js';
import { contentOf, isStandIn } from '../content/sniff.js';
import type { Reporter } from '../reporter.js';
import { hasValidator } from '../sameness/compare.js';
import { checkListedSize, checkMaxSize } from '../size-limits.js';
import { firstToAnswer } from './first-to-answer.js';
import { hedged } from './hedged.js';
import type { Fallbacks, Requester, Turn } from './requester.js';

const EVERYTHING: ByteRange = { start: 0, end: Infinity };
const LITTLE: ByteRange = { start: 0, end: 16 * KiB };
const MODEST: ByteRange = { start: 0, end: MODEST_RANGE };
const HEAD_START = 500;
/** Nothing is known of the round trip yet, so an unanswered first request gets this long before it is repeated. */
const FIRST_ANSWER = 6000;
const LONGEST_PEEK = 5000;

/** The first usable response: what the file is, and its first bytes. */
export interface Opening extends Turn {
  readonly resource: Resource;
  readonly version: Version;
  /** The server's own checksum of the whole file. */
  readonly digest: Checksum | undefined;
  /** The server refused every range but a short one. */
  readonly isRangeLimited: boolean;
  /** The start of the body, without using it up. */
  peek(): Promise<BodyStart>;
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
  /** Throws for a response that will not do, which then counts as a failure. */
  vet?: (opening: Opening) => Promise<unknown>;
}

/** Gets the first usable response from a URL or its mirrors, retrying what can heal. */
export class Opener {
  readonly terms: Terms;
  readonly #requester: Requester;
  readonly #report: Pick<Reporter, 'phase' | 'notice'>;

  constructor(requester: Requester, report: Pick<Reporter, 'phase' | 'notice'>, terms: Terms) {
    this.terms = terms;
    this.#requester = requester;
    this.#report = report;
  }

  open(resources: readonly Resource[], options: OpenOptions = {}): Promise<Opening> {
    const { little = false, headStart = HEAD_START, vet } = options;
    const { clock, signal } = this.#requester;
    this.#report.phase('connecting');
    return this.#requester.retry(resources, (failures, latest) => {
      const omitsRange = mayBeAboutRanges(failures, latest, little);
      const ranges = omitsRange ? [undefined, MODEST] : [little ? LITTLE : EVERYTHING, undefined, MODEST];
      const attempts = resources.map((resource) =>
        hedged(
          (own, onSent, number) =>
            this.#openAt(resource, ranges, vet ?? (number === 2 ? refuseNote : undefined), own, onSent),
          clock.real(FIRST_ANSWER),
          () => this.#report.notice('waiting', `Still waiting for ${resource.url.host} to answer.`),
        ),
      );
      const opening = firstToAnswer(attempts, clock.real(headStart), signal);
      return omitsRange && little ? opening.then((whole) => this.#preferRange(whole)) : opening;
    });
  }

  async #openAt(
    resource: Resource,
    ranges: Fallbacks,
    vet: OpenOptions['vet'],
    signal: Signal,
    onSent = (): void => {},
  ): Promise<Opening> {
    const { maxSize, listedSize, hash } = this.terms;
    const answer = await this.#requester.askInTurn(resource, ranges, signal, onSent);
    const { response, served, asked } = answer;
    const { version } = served;
    const whole = !served.isRange || (served.end === version.size && served.end > 0);
    const { headers, redirects, checksum: stated } = response;
    const opening: Opening = Object.assign(answer, {
      resource,
      version,
      digest: hash ? serverChecksum({ headers, redirects, whole, stated }) : undefined,
      isRangeLimited: asked === MODEST,
      peek: () => response.peek(LITTLE.end, LONGEST_PEEK),
    });
    try {
      if (vet) await vet(opening);
      if (version.size === Infinity) return opening;
      checkMaxSize(version.size, maxSize);
      if ((listedSize ?? version.size) !== version.size) await refusePage(opening);
      checkListedSize(version.size, listedSize);
      return opening;
    } catch (error) {
      opening[Symbol.dispose]();
      throw error;
    }
  }

  /** If it was an outage after all, a resume must not conclude that the server has no ranges. */
  async #preferRange(whole: Opening): Promise<Opening> {
    whole.leave();
    const ranged = await this.#openAt(whole.resource, [LITTLE], undefined, this.#requester.signal).catch(() => {});
    const isBetter = ranged?.served.isRange === true;
    (isBetter ? whole : ranged)?.[Symbol.dispose]();
    return isBetter ? ranged : whole;
  }
}

/** A server that is still making the file for the first request may tell the second so, with status 200. */
async function refuseNote({ peek, response, version }: Opening): Promise<void> {
  if (hasValidator(version)) return;
  const { bytes, isWhole } = await peek();
  if (isWhole && contentOf(bytes, version.encoding) !== 'binary') throw badResponse(response.url, 'what may be a note');
}

/** A login page is a better thing to report than its size. */
async function refusePage(opening: Opening): Promise<void> {
  const { bytes } = await opening.peek();
  if (isStandIn(contentOf(bytes, opening.version.encoding))) throw impostorError(bytes, opening, { name: 'the file' });
}

/** Some servers answer any range with a 500 or a reset, which looks like an outage. So every third try has none. */
function mayBeAboutRanges(failures: number, latest: RangefetchError | undefined, isAnythingHeld: boolean): boolean {
  return failures % 3 === 2 && !(isAnythingHeld && latest && isOverload(latest) && failures < STUBBORN_OVERLOAD);
}
