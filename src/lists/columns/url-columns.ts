import { invalidInput } from '../../api/errors.js';
import { IDS_HINT, needsBase } from '../format.js';
import { highest, most, preferring } from '../sample.js';
import { quoted } from '../url.js';
import { HINTS, hints } from './hints.js';
import { fileKeyOf, hashIn, isPath, lastPartOf, nameIn, namesFile, partsOf } from './looks.js';
import { disagreements, flagFor, isConstant, type Profile, rivals, sharedRows } from './profile.js';

const MOST_URL_COLUMNS = 64;

/** Where the files of a row are. */
export interface UrlColumns {
  /** For each file, the columns that name it, the best first. */
  files: Profile[][];
  /** Whether a standard title settled it. Then the list was made for a downloader, and its other titles are believed. */
  isTitled: boolean;
}

/** `believesTitles` is false for records that lie deep in a document. */
export function urlColumnsOf(profiles: readonly Profile[], believesTitles: boolean, base?: URL): UrlColumns {
  const all = profiles.filter(({ locations, words }) => locations && (believesTitles || !hints(words, 'other')));
  const candidates = preferring(all, ({ standard: { field } }) => !['mirrors', 'referer'].includes(field ?? ''));
  if (candidates.length > MOST_URL_COLUMNS)
    throw invalidInput(`The list has over ${MOST_URL_COLUMNS} columns of URLs.`);
  const titled = highest(
    profiles.filter(({ standard }) => standard.field === 'url'),
    ({ standard }) => -standard.rank,
  );
  const isRelative = titled.some(holdsPaths) && (base !== undefined || all.length === 0);
  if (isRelative && !base) throw needsBase(quoted(titled.find(holdsPaths)?.filled[0] ?? ''));
  if (isRelative || (believesTitles && settles(titled, candidates, profiles)))
    return { files: [titled], isTitled: believesTitles };

  const links = downloadLinks(candidates, profiles);
  // Without a header, a list of paths may give a URL only for those that are elsewhere.
  const areRare = links.every(({ title, filled, values }) => !title && filled.length * 2 < values.length);
  const usable = links.filter(({ isUsable }) => isUsable);
  const areOfNoUse = base ? !usable.some((link) => isDownload(link, profiles)) : usable.length === 0;
  const paths = areRare || areOfNoUse ? pathColumn(profiles, base) : undefined;
  if (paths) return { files: [[...(areRare ? links : []), paths]], isTitled: false };
  if (links.length === 0 && believesTitles && titled.length > 0) return { files: [titled], isTitled: true };
  if (links.length === 0) throw invalidInput('There is no URL in any column or key.', IDS_HINT);
  const files = byFile(links, profiles);
  const [[one] = [], [other] = []] = files;
  const areFiles = files.every((same) => same.some((link) => holdsFiles(link) || hasOwnHash(link, profiles)));
  if (one && other && !areFiles) throw rivals('url', one, other);
  return { files, isTitled: false };
}

/** Whether the column's links give a file's bytes, as far as its title and values show. */
export function isDownload(link: Profile, profiles: readonly Profile[]): boolean {
  return holdsFiles(link) || hints(link.words, 'download') || hasOwnHash(link, profiles) || endsInName(link, profiles);
}

/** Whether the standard titles leave nothing to infer. */
function settles(titled: Profile[], candidates: Profile[], profiles: readonly Profile[]): boolean {
  const filled = titled.filter(({ filled }) => filled.length > 0);
  const [first] = filled;
  if (!first || !filled.some((column) => column.locations || column.values.some((value) => value.includes('://'))))
    return false;
  const others = candidates.filter((column) => !titled.includes(column));
  if (candidates.length > 1 && candidates.some((column) => column !== first && hasOwnHash(column, profiles)))
    return false;
  const isPassedOver = (column: Profile): boolean =>
    !isAboutOther(column) &&
    (hints(column.words, 'download') ||
      endsInName(column, profiles) ||
      (filled.every(isAboutOther) && holdsFiles(column)));
  if (!filled.some((column) => isDownload(column, profiles)) && others.some(isPassedOver)) return false;
  if (!filled.some(({ ranks }) => ranks.some((rank) => rank < 3)) && others.length > 0) return false;
  // Equal titles may fill each other's gaps. A rare row in which they disagree fails alone.
  return filled.slice(1).every((column) => {
    const count = disagreements(first, column);
    return count === 0 || (!holdsFiles(column) && count * 2 <= column.values.length);
  });
}

/** Leaves out the links that describe a file, where there are some that download it. */
function downloadLinks(candidates: readonly Profile[], profiles: readonly Profile[]): Profile[] {
  const links = preferring(
    candidates,
    (link) => link.isUsable,
    (link) => !hints(link.words, 'other'),
    (link) => isDownload(link, profiles),
    (link) => !isAboutOther(link),
    (link) => !isConstant(link),
    (link) => !candidates.some((earlier) => earlier.at < link.at && refersTo(link, earlier)),
  );
  if (links.some((link) => holdsFiles(link) || hasOwnHash(link, profiles))) return links;
  return preferring(
    links,
    ({ words }) => hints(words, 'download'),
    ({ standard }) => standard.field === 'url' && standard.rank === 0,
  );
}

/** Whether its links stand in other rows of `column`, as the mate of a pair does. */
function refersTo(link: Profile, column: Profile): boolean {
  const known = new Set(column.filled);
  return most(sharedRows(link, column), ([own, other]) => own !== other && known.has(own));
}

function byFile(links: readonly Profile[], profiles: readonly Profile[]): Profile[][] {
  const files: Profile[][] = [];
  const keys = new Map(links.map((link) => [link, (link.locations ?? []).map(fileKeyOf)]));
  for (const link of links) {
    const same = files.find(([first = link]) => {
      // `small/a.jpg` and `large/a.jpg` are two files if each has a hash.
      const areApart = hasOwnHash(first, profiles) && hasOwnHash(link, profiles) && !sharesStem(first, link);
      return (
        !areApart && most(sharedRows(first, link), ([, , row]) => keys.get(first)?.[row] === keys.get(link)?.[row])
      );
    });
    if (same) same.push(link);
    else files.push([link]);
  }
  const order = ({ ranks, words }: Profile): number => (ranks[0] ?? 1) * 2 - Number(hints(words, 'download'));
  // Beside `download_url`, a bare `url` describes the file, and is no mirror of it.
  const isBare = (link: Profile, same: Profile[]): boolean =>
    link.words.join() === 'url' && same.some(({ words }) => words.includes('download'));
  return files.map((same) =>
    same.filter((link) => !isBare(link, same)).sort((one, other) => order(one) - order(other)),
  );
}

/** The column of relative paths, in a list that has no URL. */
function pathColumn(profiles: readonly Profile[], base: URL | undefined): Profile | undefined {
  const [one, other] = preferring(
    profiles.filter(holdsPaths),
    ({ filled }) => most(filled, (path) => path.includes('/')),
    ({ words }) => hints(words, 'url') || hints(words, 'name'),
    (column) => !isAboutOther(column),
    ({ standard }) => standard.field !== 'name',
  );
  if (one && !base) throw needsBase(quoted(one.filled[0] ?? ''), idsBeside(one, profiles));
  if (one && other && disagreements(one, other) > 0) throw rivals('url', one, other);
  return one;
}

/** Beside bare names, a column of ids is as likely to be what the URLs end in. */
export function idsBeside({ filled }: Profile, profiles: readonly Profile[]): string | undefined {
  const ids = profiles.find(({ words }) => /(?:^|file,)(?:[ug]u)?id$/.test(words.join()));
  return ids && !filled.some((path) => path.includes('/')) ? flagFor('url', ids) : undefined;
}

function holdsPaths(profile: Profile): boolean {
  const { locations, filled, words, isLink } = profile;
  const isTitled = hints(words, 'name') || hints(words, 'url');
  const isRelative = (value: string): boolean => isPath(value) || (isTitled && /^[^\s:/]*\/[^\s:]+$/.test(value));
  return !locations && !hints(words, 'notName') && (isLink || most(filled, isRelative)) && !isConstant(profile, 2);
}

function holdsFiles({ locations = [] }: Profile): boolean {
  return most(locations.filter(Boolean), namesFile);
}

export function isAboutOther({ words }: Pick<Profile, 'words'>): boolean {
  // The last word decides, as in `download_page` and `details.download_url`.
  const last = words.filter((word) => HINTS.page.test(word) || HINTS.download.test(word)).slice(-1);
  return hints(words, 'other') || hints(last, 'page');
}

/** Whether another column holds the names that its links end in. */
function endsInName(link: Profile, profiles: readonly Profile[]): boolean {
  const names = (link.locations ?? []).map(nameIn);
  const isNamedBy = (column: Profile): boolean =>
    most(sharedRows(link, column), ([, path, row]) => isPath(names[row] ?? '') && lastPartOf(path) === names[row]);
  return profiles.some((column) => !column.locations && hints(column.words, 'name') && isNamedBy(column));
}

/** Whether a column of hashes is titled after it, as `BAM_MD5` is after `BAM`. */
function hasOwnHash(link: Profile, profiles: readonly Profile[]): boolean {
  const holdsHashes = ({ words, filled }: Profile): boolean =>
    hints(words, 'hash') && most(filled.slice(0, 3), (value) => hashIn(partsOf(value)[0] ?? ''));
  return link.stem.length > 0 && profiles.some((column) => sharesStem(link, column) && holdsHashes(column));
}

function sharesStem(one: Profile, other: Profile): boolean {
  return one.stem.join() === other.stem.join();
}
