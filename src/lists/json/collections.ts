import { HINTS, hints, wordsOf } from '../columns/hints.js';
import { labelOf, rivals } from '../columns/profile.js';
import { isRecord } from '../entry.js';
import { invalid, needsBase } from '../format.js';
import type { ListContext } from '../list-context.js';
import { highest } from '../sample.js';
import { quoted } from '../url.js';
import { isMap, type Member } from './members.js';
import { FILES_SCORE, judge } from './rating.js';

const DEEPEST = 32;
const MOST_COLLECTIONS = 500;
const SAMPLED = 100;

/** The way from a top value to the members of a collection: keys, and `EACH` for all that an array or a map holds. */
export type Path = readonly (string | typeof EACH)[];

const EACH = null;

interface Collection {
  path: Path;
  members: Member[];
}

/** Where the records of files are. */
export interface Found {
  /** Empty if the top values are the records themselves. */
  path: Path;
  /** The key of the link, if it says that it downloads. */
  downloadKey?: string;
}

/** Finds the collection whose members describe files. */
export function findCollection(values: readonly unknown[], context: ListContext): Found {
  const collections = new Map<string, Collection>();
  for (const value of values) gather({ value }, [], collections);
  const judged = [...collections.values()].map(({ path, members }) => ({
    path,
    ...judge(members, scopeOf(path), path.at(-1) === EACH || (path.length === 0 && values.length > 1), context),
  }));
  if (judged[0]?.isStandard && !context.choices?.url) return { path: [] };
  const [best, ...tied] = highest(judged, ({ score }) => score);
  if (!best?.link) return { path: [] };
  if (best.score < 0 && best.path.length > 0) {
    const message = `The JSON describes no files. Its likeliest link, ${labelOf(best.link)}, seems to be of something else.`;
    throw invalid(message, 'Name the key with --columns url=KEY.');
  }
  if (!best.link.locations && !context.base && !context.choices?.url) {
    // Records that have a URL each may tell what is inside their files.
    if (values.length > 1 && judged[0]?.link?.locations && judged[0].link.standard.field === 'url') return { path: [] };
    throw needsBase(quoted(best.link.filled[0] ?? ''));
  }
  // Of two on one path, the outer can see the inner's fields too.
  const isApart = ({ path }: { path: Path }): boolean => !best.path.every((step, at) => step === path[at]);
  const rival = tied.find(isApart);
  if (rival?.link) throw rivals('url', best.link, rival.link);
  for (const other of judged) if (other.score >= FILES_SCORE && isApart(other)) context.ignore(scopeOf(other.path));
  return { path: best.path, downloadKey: hints(best.link.words, 'download') ? best.link.title : undefined };
}

export function* membersAt(member: Member, path: Path, context: ListContext, from = 0): Generator<Member> {
  const { value } = member;
  const step = path[from];
  if (step === undefined) yield member;
  else if (step !== EACH)
    yield* isRecord(value) && value[step] ? membersAt({ value: value[step] }, path, context, from + 1) : [];
  else
    for (const inner of contentOf(value)) {
      const role = sideRoleOf(inner);
      if (role) context.ignore(role);
      else yield* membersAt(inner, path, context, from + 1);
    }
}

/** A path as the user is shown it, and may write it. */
export function scopeOf(path: Path): string {
  return path.filter((step) => step !== EACH).join('.') || (path.length > 0 ? '*' : '');
}

function contentOf(value: unknown): Member[] {
  if (Array.isArray(value)) return value.map((item) => ({ value: item }));
  return Object.entries(isRecord(value) ? value : {}).map(([key, item]) => ({ key, value: item }));
}

/** The key or `rel` that marks a member as no file of its collection, such as `thumbnail`. */
function sideRoleOf({ key, value }: Member): string | undefined {
  if (key !== undefined && HINTS.other.test(key.toLowerCase())) return key;
  const rel = isRecord(value) && typeof value.rel === 'string' ? wordsOf(value.rel).slice(-1) : [];
  return hints(rel, 'page') || hints(rel, 'other') ? `${rel} links` : undefined;
}

function gather(member: Member, path: Path, collections: Map<string, Collection>): void {
  const { value } = member;
  const holdsMembers = Array.isArray(value) ? !isTuple(value, path) : isRecord(value) && isMap(value);
  if (path.length === 0 || (!holdsMembers && (isRecord(value) || path.at(-1) === EACH))) {
    const id = JSON.stringify(path);
    const collection = collections.get(id) ?? { path, members: [] };
    if (collection.members.length >= SAMPLED) return;
    collection.members.push(member);
    if (collections.size < MOST_COLLECTIONS) collections.set(id, collection);
  }
  if (path.length >= DEEPEST) return;
  if (holdsMembers) {
    for (const inner of contentOf(value)) if (!sideRoleOf(inner)) gather(inner, [...path, EACH], collections);
  } else if (isRecord(value))
    for (const [key, inner] of Object.entries(value))
      if (typeof inner === 'object' && !/^(?:headers?|mirrors?)$/i.test(key))
        gather({ value: inner }, [...path, key], collections);
}

/** An array in an array, such as `["a.bin", "https://…"]`, is a row. */
function isTuple(array: unknown[], path: Path): boolean {
  const isPlain =
    array.length > 1 && array.length < 50 && array.every((item) => typeof item !== 'object' || item === null);
  return (
    isPlain &&
    (path.length === 0 || path.at(-1) === EACH) &&
    !array.every((item) => typeof item === 'string' && item.includes('://'))
  );
}
