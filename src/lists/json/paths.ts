import { invalidInput } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { HINTS, hints, wordsOf } from '../columns/hints.js';
import { hashIn } from '../columns/looks.js';
import { isRecord } from '../entry.js';
import type { ListContext } from '../list-context.js';
import { isLocation } from '../locations.js';
import { keysOf } from './keys.js';
import { hasTellingKeys, isMap, type Member } from './members.js';

export const DEEPEST = 32;
export const EACH = null;

/** The way from a top value to the members of a collection: keys, and `EACH` for all that an array or a map holds. */
export type Path = readonly (string | typeof EACH)[];

/** A member, and where it was found. `lacks` is the key under which its like have their files. */
export type Placed = [member: Member, path: Path, lacks?: string];

/** The members that any of `paths` leads to, in the document's order. `at` steps of the paths have been taken. */
export function* membersAt(
  member: Member,
  paths: readonly Path[],
  context: ListContext,
  at = 0,
  depth = 0,
): Generator<Placed> {
  if (depth > DEEPEST) throw invalidInput(`The JSON has records that lie over ${DEEPEST} levels deep.`);
  const { value, isLoose } = member;
  const path = paths.find(({ length }) => length === at) ?? paths[0] ?? [];
  const step = path[at];
  if (step === undefined) {
    const nested = isRecord(value) && recurs(path, String(path.at(-2))) ? value[String(path.at(-2))] : undefined;
    if (typeof nested !== 'object' || nested === null) return yield [member, path];
    yield [{ ...member, isLoose: true }, path];
    return yield* membersAt({ value: nested, isLoose }, [path], context, at - 1, depth + 1);
  }
  if (step === EACH && at === path.length - 1 && isLone(value)) return yield [member, path];
  let isDeadEnd = isRecord(value);
  for (const [key, inner] of contentOf(member, context)) {
    const isNamed = inner.value && paths.some((other) => other[at] === key);
    const onward = paths.filter((other) => other[at] === EACH || (isNamed && other[at] === key));
    if (onward.length === 0) continue;
    isDeadEnd = false;
    const role = isNamed ? undefined : sideRoleOf(key, inner.value);
    if (role) context.ignore(role);
    else yield* membersAt(isNamed ? { value: inner.value, isLoose } : inner, onward, context, at + 1, depth + 1);
  }
  if (!isDeadEnd || step === EACH) return;
  if (path.includes(EACH, at)) context.skip(excerpt(step, 60));
  else yield [{ ...member, isLoose: true }, path.slice(0, at), excerpt(step, 60)];
}

/** What an array or an object holds. */
export function* contentOf({ value, isLoose }: Member, context: ListContext): Generator<[string | undefined, Member]> {
  if (Array.isArray(value)) for (const item of value) yield [undefined, { value: item, isLoose }];
  if (!isRecord(value)) return;
  const tells = context.choices !== undefined || hasTellingKeys(value);
  for (const key of keysOf(value)) yield [key, { key: tells ? key : undefined, value: value[key], isLoose: true }];
}

/** Whether the members at `path` have more of their kind under `key`, as a package has `dependencies`. */
export function recurs(path: Path, key: string): boolean {
  return path.at(-1) === EACH && path.at(-2) === key;
}

/** The key or `rel` that marks a member as no file of its collection, such as `thumbnail`. */
export function sideRoleOf(key: string | undefined, value: unknown): string | undefined {
  const fields = isRecord(value) ? value : {};
  // A package may be called `icons`.
  if (key !== undefined && HINTS.other.test(key.toLowerCase()))
    return Object.values(fields).some((field) => typeof field === 'string' && hashIn(field)) ? undefined : key;
  const rel = typeof fields.rel === 'string' ? wordsOf(fields.rel).slice(-1) : [];
  return hints(rel, 'page') || hints(rel, 'other') ? `${rel} links` : undefined;
}

/** A path as the user is shown it, and may write it. */
export function scopeOf(path: Path): string {
  return path.filter((step) => step !== EACH).join('.') || (path.length > 0 ? '*' : '');
}

/** Many writers leave out the array around a single member. */
function isLone(value: unknown): boolean {
  const isLink = (field: unknown): boolean => typeof field === 'string' && isLocation(field);
  return isLink(value) || (isRecord(value) && keysOf(value).some((key) => isLink(value[key])) && !isMap(value));
}
