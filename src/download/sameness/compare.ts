import { parseHttpDate } from '../../http/http-date.js';
import type { Version } from '../../http/judge.js';
import { KiB } from '../../text/units.js';
import type { Content } from '../content/sniff.js';

/** Refusals that come with status 200 are notes of a line or a page. */
const LONGEST_NOTE = 64 * KiB;
const USUAL_NOTE = 4 * KiB;
/** The longest way to write that there is nothing. */
const EMPTY = 'null\r\n';

/** What is known of some bytes. Anything but the size may be missing. */
export interface Evidence extends Omit<Version, 'modified'> {
  /** An HTTP date, or milliseconds since the epoch. */
  modified?: string | number;
  /** Stands for the URL that gave the validators. The two sides are from one URL unless these differ. */
  url?: string;
  /** The hash of the whole, as `sha256:HEX`. */
  checksum?: string;
  /** The CRCs of the same stretches on both sides. */
  samples?: readonly number[];
  /** What it is by its first bytes. */
  content?: Content;
  /** It came as a whole body, as error pages do, and not as a range. */
  isWholeBody?: boolean;
}

/**
 * - `same`: something vouches for it.
 * - `changed`: another version, or too likely one for samples to clear it.
 * - `not-the-file`: a page or a note in its place, or another encoding.
 * - `compare-bytes`: there is not enough to tell.
 */
export type Verdict = 'same' | 'changed' | 'not-the-file' | 'compare-bytes';

export interface Judgement {
  verdict: Verdict;
  /** The evidence that decided. */
  by?: 'encoding' | 'type' | 'size' | 'checksum' | 'samples' | 'etag' | 'time';
}

/**
 * The one rule for whether `offered` is the file that `held` is of. The first evidence that can tell decides, and
 * missing evidence is never `same`. With `hasChecksum`, a wrong guess is caught at the end.
 */
export function compareVersions(held: Evidence, offered: Evidence, hasChecksum = false): Judgement {
  if (isPageInstead(held, offered) || isNoteInstead(held, offered)) return { verdict: 'not-the-file', by: 'type' };
  if (offered.encoding !== held.encoding) return { verdict: 'not-the-file', by: 'encoding' };
  if (isResized(held, offered)) return { verdict: 'changed', by: 'size' };

  const hashes = agreement(held.checksum, sameKindOf(held.checksum, offered.checksum));
  if (hashes !== undefined) return { verdict: hashes ? 'same' : 'changed', by: 'checksum' };
  const validators = compareValidators(held, offered, hasChecksum);
  if (validators.verdict === 'changed' || !held.samples?.length || !offered.samples) return validators;
  const isAlike = held.samples.every((crc, index) => crc === offered.samples?.[index]);
  return { verdict: isAlike ? 'same' : 'changed', by: 'samples' };
}

/** What may be held against another server's copy. A mirror has validators of its own. */
export function withoutValidators<Known extends Evidence>(known: Known): Known {
  return { ...known, etag: undefined, modified: undefined };
}

export function hasValidator({ etag, modified }: Evidence): boolean {
  return etag !== undefined || modified !== undefined;
}

/** Error handlers send their page under any status, even under headers that were already set for the file. */
function isPageInstead(held: Evidence, offered: Evidence): boolean {
  // Servers mislabel both ways, so the label counts only where the bytes are not known.
  const isPage = ({ content, type }: Evidence): boolean => (content ? content === 'page' : type === 'text/html');
  return isPage(offered) && !isPage(held);
}

function isNoteInstead(held: Evidence, offered: Evidence): boolean {
  if (hasBeenEmptied(held, offered)) return false;
  const isUnlike = agreement(held.type, offered.type) === false || (hasValidator(held) && !hasValidator(offered));
  // A few words that a script has made, or none, in place of a sizeable file.
  const isTerse = offered.size <= USUAL_NOTE && held.size > LONGEST_NOTE && !hasValidator(offered);
  if (isTerse && offered.isWholeBody && offered.content !== 'binary') return true;
  if (!offered.content) {
    const isOtherType = offered.type !== held.type && offered.size !== held.size;
    return offered.isWholeBody === true && (isOtherType || (isUnlike && isResized(held, offered)));
  }
  const isShort = offered.size <= LONGEST_NOTE && offered.size < held.size / 2;
  return isShort && offered.content !== 'binary' && (isUnlike || agreement(held.content, offered.content) === false);
}

/** A refusal has something to say, and comes without validators, under those of the file, or as another type. */
function hasBeenEmptied(held: Evidence, offered: Evidence): boolean {
  const isNew = hasValidator(offered) && compareValidators(held, offered, false).verdict !== 'same';
  const fitsContent = held.content !== 'binary' || !/^text\/|json|xml/.test(offered.type ?? '');
  return offered.size <= EMPTY.length && isNew && (agreement(held.type, offered.type) ?? fitsContent);
}

function isResized(held: Evidence, offered: Evidence): boolean {
  return offered.size !== held.size && offered.size < Infinity && held.size < Infinity;
}

function compareValidators(held: Evidence, offered: Evidence, hasChecksum: boolean): Judgement {
  const tags = agreement(opaqueTag(held.etag), opaqueTag(offered.etag));
  const times = timesAgree(held.modified, offered.modified ?? offered.modifiedNow);
  if (tags === false || times === false) {
    // The nodes of a CDN often agree on only one of the two.
    const isHalfRight = times === true || (tags === true && !offered.etag?.startsWith('W/'));
    return { verdict: isHalfRight || hasChecksum ? 'compare-bytes' : 'changed', by: tags === false ? 'etag' : 'time' };
  }
  // Many files share a time, so it vouches only together with a size.
  const vouches = tags === true || (times === true && offered.size < Infinity);
  const isComparable = held.url === offered.url && agreement(held.type, offered.type) !== false;
  return vouches && isComparable ? { verdict: 'same', by: tags ? 'etag' : 'time' } : { verdict: 'compare-bytes' };
}

function agreement(a: string | undefined, b: string | undefined): boolean | undefined {
  return a === undefined || b === undefined ? undefined : a === b;
}

function timesAgree(a: Evidence['modified'], b: Evidence['modified']): boolean | undefined {
  if (a === undefined || b === undefined) return undefined;
  if (a === b) return true;
  const [then, now] = [a, b].map((time) => (typeof time === 'number' ? time : parseHttpDate(time)));
  // HTTP dates count whole seconds. Text that is no date can be compared only with other text.
  if (then !== undefined && now !== undefined) return Math.abs(then - now) < 1000;
  return typeof a === typeof b ? false : undefined;
}

function sameKindOf(held: string | undefined, offered: string | undefined): string | undefined {
  return held?.split(':')[0] === offered?.split(':')[0] ? offered : undefined;
}

// Proxies weaken ETags on some responses and not on others, and some drop the quotes.
function opaqueTag(etag: string | undefined): string | undefined {
  return etag?.replace(/^W\/|"/g, '');
}
