import { invalidInput, RangefetchError } from '../../api/errors.js';
import { formatCount, formatSize } from '../../text/units.js';
import { quoted, refused, refusedMember } from '../errors.js';
import { LARGEST_UNPACKED, MOST_MEMBERS } from '../limits.js';
import type { Member } from '../member.js';
import { innerPath, stripped } from './paths.js';

const NAMES_SHOWN = 5;

/** Which members are wanted, and under which paths. */
export interface Choice {
  stripComponents: number;
  /** A member is wanted if one of these takes its path in the archive, or if there are none. */
  members: { pattern: string; takes(path: string): boolean }[];
  /** For all that is unpacked. */
  maxSize: number;
}

/** Sees each member once, says where it goes, and keeps the archive within the limits. */
export class Chooser {
  readonly #choice: Choice;
  readonly #unmatched: Set<Choice['members'][number]>;
  readonly #firstNames: string[] = [];
  readonly #passedOver = { special: new Passed(), shallow: new Passed() };
  #count = 0;
  #size = 0;
  #chosenSize = 0;
  #hasPlaced = false;

  constructor(choice: Choice) {
    this.#choice = choice;
    this.#unmatched = new Set(choice.members);
  }

  /** Undefined for a member that is not wanted. Throws for one that would leave the folder, wanted or not. */
  place({ name, kind, size }: Member): string | undefined {
    const { members } = this.#choice;
    const whole = innerPath(name);
    if (whole === '' && kind !== 'folder') throw refusedMember(name, 'would take the place of the folder itself');
    if (++this.#count > MOST_MEMBERS) throw tooManyMembers();
    this.#size += size;
    assertUnpackedSize(this.#size);
    if (kind !== 'folder' && this.#firstNames.length < NAMES_SHOWN) this.#firstNames.push(whole);
    const matches = members.filter(({ takes }) => takes(whole));
    for (const match of matches) this.#unmatched.delete(match);
    if (members.length > 0 && matches.length === 0) return undefined;

    const path = this.pathOf(name, whole);
    if (kind === 'special') return this.#passedOver.special.add(name);
    if (path === '') return kind === 'folder' ? undefined : this.#passedOver.shallow.add(name);
    this.#hasPlaced = true;
    this.count(kind === 'file' ? size : 0);
    return path;
  }

  /** Where a member of this name goes, if it is wanted. Empty if too much is stripped. */
  pathOf(name: string, whole = innerPath(name)): string {
    const { stripComponents } = this.#choice;
    // As for tar, the `.` of `./bin/tool` is a component.
    return stripped(whole, stripComponents - (stripComponents > 0 && name.startsWith('./') ? 1 : 0));
  }

  /** So many more bytes are to be unpacked. */
  count(size: number): void {
    const { maxSize } = this.#choice;
    this.#chosenSize += size;
    if (this.#chosenSize <= maxSize) return;
    const [least, most] = [this.#chosenSize, maxSize].map(formatSize);
    throw new RangefetchError('TOO_LARGE', `The archive unpacks to at least ${least}, over the limit of ${most}.`);
  }

  /** What the user should know of the members that were left out. Throws if the options have left nothing. */
  conclude(): string[] {
    const { members, stripComponents } = this.#choice;
    const { special, shallow } = this.#passedOver;
    const unmatched = Array.from(this.#unmatched, ({ pattern }) => quoted(pattern)).join(' or ');
    const begins = `The archive begins with ${this.#firstNames.map(quoted).join(', ') || 'no file'}.`;
    if (members.length > 0 && this.#unmatched.size === members.length) {
      throw invalidInput(
        `No member matches ${unmatched}. ${begins}`,
        'A pattern must match the whole path in the archive, before anything is stripped from it.',
      );
    }
    if (!this.#hasPlaced && shallow.count > 0)
      throw invalidInput(`--strip-components ${stripComponents} leaves nothing. ${begins}`, 'Strip fewer.');
    return [
      unmatched && `No member matches ${unmatched}.`,
      special.count > 0 && `Devices and pipes are not unpacked: ${special}.`,
      shallow.count > 0 && `No name is left after stripping, so these are not unpacked: ${shallow}.`,
    ].filter((warning) => typeof warning === 'string' && warning !== '') as string[];
  }
}

export function assertUnpackedSize(size: number): void {
  if (size > LARGEST_UNPACKED)
    throw refused(`The archive unpacks to over the limit of ${formatSize(LARGEST_UNPACKED)}.`);
}

export function tooManyMembers(): RangefetchError {
  return refused(`The archive is over the limit of ${formatCount(MOST_MEMBERS)} members.`);
}

/** Members that were left out, of which the first few are named. */
class Passed {
  count = 0;
  readonly #names: string[] = [];

  add(name: string): undefined {
    if (this.count++ < NAMES_SHOWN) this.#names.push(quoted(name));
  }

  toString(): string {
    const more = this.count - this.#names.length;
    return this.#names.join(', ') + (more > 0 ? ` and ${formatCount(more)} more` : '');
  }
}
