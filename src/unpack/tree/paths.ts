import { fitForWindows } from '../../storage/windows-names.js';
import { refusedMember } from '../errors.js';
import { LONGEST_PATH } from '../limits.js';

const IS_WINDOWS = process.platform === 'win32';
const SEPARATOR = IS_WINDOWS ? /[/\\]/ : /\//;
const ABSOLUTE = IS_WINDOWS ? /^([/\\]|[a-z]:)/i : /^\//;
/** A path without these is as it should be, and most are. */
const NEEDS_CARE = /(^|\/)\.{0,2}(\/|$)/;

/** A member's name as a path below the folder, with forward slashes. Empty for the folder itself. */
export function innerPath(name: string): string {
  assertPath(name, name, 'has a name');
  if (!IS_WINDOWS && !NEEDS_CARE.test(name)) return name;
  const names = namesIn(name);
  // Some tools write an entry `/` for the folder itself.
  if (names.length > 0 && (ABSOLUTE.test(name) || names.includes('..')))
    throw refusedMember(name, 'names a place outside the folder');
  return IS_WINDOWS ? fitForWindows(names.join('/')) : names.join('/');
}

/** Empty if nothing is left. */
export function stripped(path: string, count: number): string {
  return count === 0 ? path : path.split('/').slice(count).join('/');
}

export function parentOf(path: string): string {
  return path.slice(0, Math.max(0, path.lastIndexOf('/')));
}

/** The steps of a link's target, or undefined if it starts from a root or a drive. */
export function stepsOf(target: string): string[] | undefined {
  return ABSOLUTE.test(target) ? undefined : namesIn(target);
}

/** `what` says which text of the member `name` it is. */
export function assertPath(text: string, name: string, what: string): void {
  if (text.includes('\0')) throw refusedMember(name, `${what} with a zero byte`);
  if (3 * text.length > LONGEST_PATH && Buffer.byteLength(text) > LONGEST_PATH)
    throw refusedMember(name, `${what} over the limit of ${LONGEST_PATH} bytes`);
}

function namesIn(path: string): string[] {
  return path.split(SEPARATOR).filter((name) => name !== '' && name !== '.');
}
