import { attributeOf } from '../columns/attributes.js';
import { hints, wordsOf } from '../columns/hints.js';
import { extensionOf, isPath, nameIn, namesFile } from '../columns/looks.js';
import { isConstant, matchOf, type Profile, profilesOf } from '../columns/profile.js';
import { isDownload } from '../columns/url-columns.js';
import type { ListContext } from '../list-context.js';
import { highest, most } from '../sample.js';
import { flatten, type Member } from './members.js';

const MOST_TITLES = 200;
const MOST_LINKS = 30;

/** What each sign adds to the case that a collection's members describe files. */
const WEIGHTS = {
  isChosenInFull: 100,
  isUrl: 2,
  downloads: 3,
  /** A list of records with a "url" each is most likely just that. */
  isPlainList: 3,
  hasHash: 2,
  hasSize: 1,
  hasName: 1,
  isRepeated: 0.5,
  isUnderFiles: 0.25,
  /** Relative paths, with no link beside them, under a key such as "files" or "resources". */
  arePathsOfFiles: 4.5,
  isPage: -2,
  isOfOtherThing: -8,
  /** Files with hashes are there to be fetched, if there are no better ones: a lock file calls them dependencies. */
  isPinnedOther: 7,
  isConstant: -2,
  isUnusable: -2,
  needsBase: -2,
};

/** From this score on, the members are files beyond doubt. */
export const FILES_SCORE = WEIGHTS.isUrl + WEIGHTS.downloads;

export interface Rating {
  score: number;
  /** The key that is likeliest to locate a member's file. */
  link: Profile | undefined;
  /** Whether the members are entries with standard keys, so that nothing below them matters. */
  isStandard: boolean;
  profiles: Profile[];
}

/** How much the members at `scope` are like descriptions of files. `isRepeated` says that there may be many. */
export function judge(members: readonly Member[], scope: string, isRepeated: boolean, context: ListContext): Rating {
  const { base, choices } = context;
  const profiles = profilesOfMembers(members, scope, context);
  const [choice] = choices?.url ?? [];
  const hasUrl = profiles.some(({ standard, locations }) => standard.field === 'url' && locations);
  const mayLocate = (profile: Profile): boolean => {
    if (choice) return matchOf(profile, choice) > 0;
    return (
      Boolean(profile.locations) ||
      (isRepeated &&
        !hasUrl &&
        !hints(profile.words, 'notName') &&
        (profile.standard.field === 'path' ? profile.filled.some(isPath) : most(profile.filled, isPath)) &&
        !isConstant(profile, 2))
    );
  };
  const hasLinks = profiles.some(({ locations, isUsable }) => locations && isUsable);
  const scopeWords = wordsOf(scope);
  const ownWords = wordsOf(scope.slice(scope.lastIndexOf('.') + 1));

  const scoreOf = (link: Profile): number => {
    const others = profiles.filter((profile) => profile !== link);
    const attributes = others.flatMap((profile) => attributeOf(profile, { links: [link], isTitled: false }) ?? []);
    const fields = new Set(attributes.map(({ field }) => field));
    // Links to pages may be mixed in, and an API's own addresses often end in .json.
    const isFile = link.filled.filter(namesFile).length * 3 > link.filled.length;
    const mayBePage = !isFile || most(link.filled, (url) => extensionOf(nameIn(url)) === 'json');
    const isSchema = !hints(link.words, 'url') && most(link.filled, (url) => url.endsWith('schema.json'));
    const isOfOtherThing = !choice && (isSchema || hints([...scopeWords, ...link.words], 'other'));
    const signs: Record<keyof typeof WEIGHTS, unknown> = {
      isChosenInFull: link.address === choice,
      isUrl: link.locations,
      downloads: isFile || isDownload(link, profiles) || hints(ownWords, 'download'),
      hasHash: fields.has('checksums'),
      hasSize: fields.has('size'),
      hasName: attributes.some(
        ({ field, profile }) => (field === 'name' || field === 'path') && most(profile.filled, isPath),
      ),
      isRepeated,
      isUnderFiles: hints(ownWords, 'files'),
      arePathsOfFiles: !hasLinks && link.title && hints(ownWords, 'files'),
      isPlainList: !scope && isRepeated && link.locations && link.standard.field === 'url' && link.standard.rank === 0,
      isPage: mayBePage && (hints([...ownWords, ...link.words], 'page') || link.words.join() === 'id'),
      isOfOtherThing,
      isPinnedOther: isOfOtherThing && isFile && fields.has('checksums'),
      isConstant: isConstant(link),
      isUnusable: !link.isUsable,
      needsBase: !link.locations && !base,
    };
    return Object.entries(WEIGHTS).reduce(
      (sum, [sign, weight]) => sum + (signs[sign as keyof typeof signs] ? weight : 0),
      0,
    );
  };
  const [link] = highest(profiles.filter(mayLocate).slice(0, MOST_LINKS), scoreOf);
  return { score: link ? scoreOf(link) : -Infinity, link, isStandard: areStandard(profiles), profiles };
}

function areStandard(profiles: readonly Profile[]): boolean {
  const links = profiles.filter(({ standard, locations }) => standard.field === 'url' && locations);
  const tellsOfFile = ({ standard: { field, rank }, filled }: Profile): boolean =>
    filled.length > 0 && (field === 'checksums' || field === 'mirrors' || (field === 'name' && rank < 2));
  return links.some(({ filled }) => most(filled, namesFile)) || (links.length > 0 && profiles.some(tellsOfFile));
}

/** The members as one table, with a column for each key that any of them has. */
function profilesOfMembers(members: readonly Member[], scope: string, context: ListContext): Profile[] {
  // Values without a key, as in a tuple, go by their place.
  const flats = members.map(({ value, key }) => {
    const { titles, values, innerFrom } = flatten(value, key);
    const ids = titles.slice(0, MOST_TITLES).map((title, at) => title || at);
    return { ids, innerFrom, byId: new Map(ids.map((id, at) => [id, values[at]])) };
  });
  const distinct = (ids: (string | number)[]): (string | number)[] => [...new Set(ids)].slice(0, MOST_TITLES);
  const own = distinct(flats.flatMap(({ ids, innerFrom }) => ids.slice(0, innerFrom)));
  const all = [...own, ...distinct(flats.flatMap(({ ids, innerFrom }) => ids.slice(innerFrom)))];
  const titles = all.map((id) => (typeof id === 'string' ? id : ''));
  const rows = flats.map(({ byId }) => all.map((id) => byId.get(id)));
  return profilesOf({ titles, innerFrom: own.length, scope }, rows, context);
}
