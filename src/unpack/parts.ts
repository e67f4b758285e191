import { RangefetchError } from '../api/errors.js';
import { excerpt } from '../text/printable.js';
import { Damaged, NoArchive } from './errors.js';
import { hasArchiveSuffix } from './names.js';

/** What `split`, 7-Zip and their kin put behind an archive's name. `.tar.br` and `.tar.bz` are compressed instead. */
const SUFFIX = /([._-]part[-_.]?(?=[a-z]{2,4}$|\d{1,5}$)|\.(?=\d{2,3}$|(?!b[rz])[a-f][a-z]$))([a-z]+|\d+)$/;
/** ZIP's own volumes, of which the last is the `.zip`. */
const VOLUME = /\.z(\d{2,3})$/i;

/** A file's place in a split set. */
export interface Part {
  /** The path of the archive that the parts make. */
  archive: string;
  /** What the paths of all parts start with. */
  stem: string;
  counter: string;
  index: number;
}

export function partOf(path: string): Part | undefined {
  const [, volume] = VOLUME.exec(path) ?? [];
  const [suffix = '', , counter = volume] = SUFFIX.exec(path) ?? [];
  const archive = volume ? path.replace(VOLUME, '.zip') : path.slice(0, path.length - suffix.length);
  if (counter === undefined || !hasArchiveSuffix(archive)) return undefined;
  const index = isNumber(counter) ? Number(counter) : [...counter].reduce((sum, letter) => 26 * sum + rank(letter), 0);
  return { archive, stem: path.slice(0, -counter.length), counter, index };
}

/** The path of the part with this index, spelled as `like` is. */
export function pathAt(like: Part, index: number): string {
  const { stem, counter } = like;
  if (isNumber(counter)) return stem + String(index).padStart(counter.length, '0');
  const letters = [...index.toString(26).padStart(counter.length, '0')];
  return stem + letters.map((digit) => String.fromCharCode(97 + Number.parseInt(digit, 26))).join('');
}

/** The first that is missing before or between `parts`, which are in order. Numbers may start at 0 or at 1. */
export function firstGap(parts: Part[]): string | undefined {
  const [first] = parts as [Part];
  const start = isNumber(first.counter) && first.index > 0 ? 1 : 0;
  const gap = parts.findIndex(({ index }, at) => index !== start + at);
  return gap < 0 ? undefined : pathAt(parts[Math.max(0, gap - 1)] as Part, start + gap);
}

/** Nothing in a list tells that its first or its last part is missing, but the archive's failure does. */
export function blamingMissingPart<Failure>(error: Failure, first: Part, last: Part): Failure | RangefetchError {
  const isEndMissing = error instanceof Damaged && error.isCutShort && last.index < Infinity;
  const isStartMissing = error instanceof NoArchive && first.index === 1;
  if (!isEndMissing && !isStartMissing) return error;
  const part = excerpt(isEndMissing ? pathAt(last, last.index + 1) : pathAt(first, 0));
  return new RangefetchError(error.code, `${error.message} The part ${part} may be missing.`, {
    hint: 'Give all the parts in one command. Those that were fetched are not fetched again.',
  });
}

function isNumber(counter: string): boolean {
  return /^\d/.test(counter);
}

function rank(letter: string): number {
  return letter.charCodeAt(0) - 97;
}
