import { invalidInput } from '../../api/errors.js';
import { hints, wordsOf } from '../columns/hints.js';
import { labelOf, type Profile, rivals } from '../columns/profile.js';
import { idsBeside } from '../columns/url-columns.js';
import { isRecord } from '../entry.js';
import { needsBase } from '../format.js';
import type { ListContext } from '../list-context.js';
import { highest } from '../sample.js';
import { quoted } from '../url.js';
import { keysOf } from './keys.js';
import { isMap, type Member } from './members.js';
import { contentOf, DEEPEST, EACH, type Path, recurs, scopeOf, sideRoleOf } from './paths.js';
import { FILES_SCORE, judge, type Rating } from './rating.js';

const MOST_COLLECTIONS = 500;
const SAMPLED = 100;

interface Collection {
  path: Path;
  members: Member[];
}

/** Where the records of files are. */
export interface Found {
  /** A path is empty if the top values are the records themselves. */
  paths: Path[];
  /** The key by which most of them locate their files. */
  link?: Profile;
}

type Judged = Rating & { path: Path };

/** Finds the collections whose members describe files. */
export function findCollections(values: readonly unknown[], context: ListContext): Found {
  const judged = collectionsIn(values, context).map(({ path, members }) => ({
    path,
    ...judge(members, scopeOf(path), path.at(-1) === EACH || (path.length === 0 && values.length > 1), context),
  }));
  const [top] = judged;
  const own = { paths: [[]], link: top?.link };
  if (top?.isStandard && !context.choices?.url) return own;
  const tied = highest(judged, ({ score }) => score);
  const best = widest(tied);
  if (!best?.link) return own;
  // A single link needs more in its favour: it may be of the registry that a lock file's packages come from.
  const least = best.link.locations?.length === 1 && best.link.isUsable ? 1 : 0;
  if (best.score < least && !context.choices?.url && (best.path.length > 0 || best.link.locations)) {
    const message = `The JSON describes no files. Its likeliest link, ${labelOf(best.link)}, seems to be of something else.`;
    throw invalidInput(message, 'If a key does hold the files, name it with --columns url=KEY.');
  }
  if (!best.link.locations && !context.base && !context.choices?.url) {
    // Records that have a URL each may tell what is inside their files.
    if (values.length > 1 && top?.link?.locations && top.link.standard.field === 'url') return own;
    throw needsBase(quoted(best.link.filled[0] ?? ''), idsBeside(best.link, best.profiles));
  }
  const apart = judged.filter((other) => !isWithin(other, best));
  const parts = apart.filter((other) => isPartOf(other, best));
  const others = apart.filter((other) => !parts.includes(other));
  const rival = tied.find((other) => others.includes(other));
  if (rival?.link) throw rivals('url', best.link, rival.link);
  for (const { path, score } of others) if (score >= FILES_SCORE) context.ignore(scopeOf(path));
  return { paths: [best, ...parts].map(({ path }) => path), link: best.link };
}

/** A map with few members may pass for a record. Where others beside it are seen to be maps, so is it. */
function widest(tied: Judged[]): Judged | undefined {
  const [first] = tied;
  if (!first?.link?.title.includes('.')) return first;
  const alike = tied.filter((other) => leafOf(other) === leafOf(first));
  return highest(alike, ({ path }) => path.filter((step) => step === EACH).length)[0];
}

/** Whether reading `best` sees the other's links too: as inner fields, or under one of the keys of a map. */
function isWithin(other: Judged, best: Judged): boolean {
  if (best.path.every((step, at) => step === other.path[at])) return true;
  const isOnTheWay = other.path.every((step, at) => best.path[at] === EACH || best.path[at] === step);
  const isLone = other.path.length === best.path.length - 1 && other.path.at(-1) !== EACH && other.path.length > 0;
  const isAsDeep = other.path.length === best.path.length || isLone || Boolean(other.link?.title.includes('.'));
  return isOnTheWay && isAsDeep && leafOf(other) === leafOf(best);
}

/** Whether two collections are parts of one, as `packages` and `packages-dev` are. */
function isPartOf({ link, score, path }: Judged, best: Judged): boolean {
  if (link?.title !== best.link?.title || path.length === 0 || score < FILES_SCORE) return false;
  const words = wordsOf(scopeOf(path));
  if (hints(words, 'other') || hints(words, 'page')) return score === best.score;
  return score === best.score || (path.length === best.path.length && !hints(wordsOf(scopeOf(best.path)), 'files'));
}

function leafOf({ link }: Judged): string | undefined {
  return link?.title.split('.').at(-1);
}

/** A sample of the members at each path. */
function collectionsIn(values: readonly unknown[], context: ListContext): Collection[] {
  const collections = new Map<string, Collection>();
  const gather = (member: Member, path: Path, depth: number): void => {
    const { value } = member;
    const holdsMembers = Array.isArray(value)
      ? !isTuple(value, path)
      : isRecord(value) && (isMap(value) || isTree(value, path));
    if (path.length === 0 || (!holdsMembers && (isRecord(value) || path.at(-1) === EACH))) {
      const id = JSON.stringify(path);
      const collection = collections.get(id) ?? { path, members: [] };
      if (collection.members.length >= SAMPLED) return;
      collection.members.push(member);
      if (collections.size < MOST_COLLECTIONS) collections.set(id, collection);
    }
    if (depth >= DEEPEST) return;
    for (const [key, inner] of contentOf(member, context)) {
      if (holdsMembers) {
        if (!sideRoleOf(key, inner.value)) gather(inner, [...path, EACH], depth + 1);
      } else if (key !== undefined && typeof inner.value === 'object' && !/^(?:headers?|mirrors?)$/i.test(key)) {
        if (!recurs(path, key)) gather({ value: inner.value }, [...path, key], depth + 1);
        else for (const [, nested] of contentOf(inner, context)) gather(nested, path, depth + 1);
      }
    }
  };
  for (const value of values) gather({ value }, [], 0);
  return [...collections.values()];
}

/** Even a map of one is known if that member has the map's own key. */
function isTree(object: Record<string, unknown>, path: Path): boolean {
  const key = path.at(-1);
  const hasOwnKey = (inner: unknown): boolean => isRecord(inner) && isRecord(inner[String(key)]);
  return typeof key === 'string' && keysOf(object).every((name) => hasOwnKey(object[name]));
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
