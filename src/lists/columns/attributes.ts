import { most } from '../sample.js';
import { type Hint, hints, stemOf, wordsOf } from './hints.js';
import {
  digitsOf,
  extensionOf,
  hashIn,
  isPath,
  isRoundedSize,
  lastPartOf,
  nameIn,
  namesFile,
  partsOf,
} from './looks.js';
import { isConstant, type Profile, sharedRows } from './profile.js';
import type { Field } from './titles.js';

/** What speaks for a column's role. The strongest evidence in a list wins. */
export const EVIDENCE = { values: 1, hint: 2, title: 3 } as const;

/** A column that tells something of a file, other than where it is. */
export interface Attribute {
  profile: Profile;
  field: Field;
  evidence: number;
}

/** What a column's role is judged against. */
export interface Setting {
  /** The columns of URLs that were chosen. */
  links: readonly Profile[];
  /** Whether standard titles are believed whatever stands under them. */
  isTitled: boolean;
}

export function attributeOf(profile: Profile, setting: Setting): Attribute | undefined {
  const { field } = profile.standard;
  if (field && field !== 'url' && fitsTitle(profile, field, setting))
    return { profile, field, evidence: EVIDENCE.title };
  if (profile.locations || profile.filled.length === 0) return undefined;
  // `installed_size` is about something else, unless the link is `installed_url`.
  const words = profile.words.filter((word) => !setting.links.some((link) => link.stem.includes(word)));
  if (hints(words, 'other')) return undefined;
  const found = (role: Field, hint: Hint): Attribute => ({
    profile,
    field: role,
    evidence: hints(words, hint) ? EVIDENCE.hint : EVIDENCE.values,
  });
  if (holdsHashes(profile, words, setting)) return found('checksums', 'hash');
  if (holdsSizes(profile, words, setting)) return found('size', 'size');
  return holdsNames(profile, words, setting) ? found('name', 'name') : undefined;
}

function fitsTitle(profile: Profile, field: Field, setting: Setting): boolean {
  const { filled, locations, standard } = profile;
  const isName = field === 'name' || field === 'path';
  if (isName && locations && most(filled, (value) => value.includes('://'))) return false;
  if (setting.isTitled) return true;
  if (field === 'checksums') return filled.some((value) => /[\w+/]{20}/.test(value));
  if (field === 'size') return most(filled, (value) => isRoundedSize(value) || isWhole(value));
  if (field === 'mirrors' || field === 'referer') return locations !== undefined;
  if (field === 'headers') return most(filled, (value) => /^[\w-]+:|^\{\}$/.test(value));
  if (most(filled, isAbsolute)) return false;
  // "Name" and "Target" are often a title or a platform.
  const isVague = standard.rank >= (field === 'name' ? 2 : 1);
  if (!isVague) return true;
  return field === 'name'
    ? suitsLinks(profile, setting)
    : most(filled, (value) => isPath(value) || value.includes('/'));
}

function holdsHashes(profile: Profile, words: string[], { links }: Setting): boolean {
  const { filled, title } = profile;
  const isHash = (value: string): unknown => hashIn(value) ?? partsOf(value).some(hashIn);
  // Under a title that promises hashes, bad ones are to fail their rows, and not to cost the others their check.
  if (!(hints(words, 'hash') ? filled.some(isHash) : most(filled, isHash))) return false;
  if (hints(words, 'notHash') || /blake2b\W?_?(?!512)\d{3}|info.?hash/i.test(title)) return false;
  if (hints(words, 'hash') || most(filled, (value) => /^\w[\w-]+:/.test(value))) return true;
  if (hints(words, 'entity')) return false;
  // An identifier shows in the link, and a commit is the same for all files.
  return !(isConstant(profile) && filled[0]?.length === 40) && !links.some((link) => isPartOf(profile, link));
}

function holdsSizes(profile: Profile, words: string[], { links, isTitled }: Setting): boolean {
  const { filled } = profile;
  const amount = words.includes('bytes') ? /^(?:total|n|num(?:ber)?|count)$/ : /^total$/;
  const telling = words.filter((word) => !amount.test(word));
  if (!most(filled, isWhole) || hints(telling, 'notSize')) return false;
  // "Sample size" and "read length" are no sizes of files.
  if (hints(words, 'size')) return words.includes('bytes') || stemOf(words).length === 0;
  // A wrong size fails a good file and a missing one costs little, so numbers count only where titles are of no help.
  const areTitlesKnown = links.some((link) => hints(link.words, 'url') || hints(link.words, 'name'));
  if (isTitled || (profile.title && areTitlesKnown) || hints(words, 'filler') || words.includes('total')) return false;
  const numbers = filled.map(Number);
  const isSerial = numbers.length > 1 && numbers.every((number, row) => number - row === numbers[0]);
  const isTime = filled.every((value) =>
    /^(?:19[5-9]\d|20[0-4]\d)(?:[01]\d[0-3]\d\d{0,6})?$|^1[3-9]\d{11}$/.test(value),
  );
  const isCode = filled.some((value) => /^0\d/.test(value)) || numbers.every((number) => number < 4);
  const repeats = filled.length > 3 && new Set(filled).size * 2 <= filled.length;
  return !isSerial && !isTime && !isCode && !repeats && !links.some((link) => isPartOf(profile, link));
}

function holdsNames(profile: Profile, words: string[], setting: Setting): boolean {
  const { filled, title } = profile;
  if (hints(words, 'notName') || most(filled, isAbsolute) || isConstant(profile)) return false;
  if (!most(filled, (value) => isPath(value) || (!title && /^[\w.-]+\/[^:]+$/.test(value)))) return false;
  // Beside a standard title for the URL, a "key" or a "meta.name" is as likely to be something else.
  if (setting.isTitled && (words.join() === 'key' || (/\w\.\w/.test(title) && stemOf(words).length > 0))) return false;
  // `bin.tool` and `links.parent` are paths of something else.
  const parent = wordsOf(/^\w+(?=\.\w)/.exec(title)?.[0] ?? '');
  if (parent.length > 0 && !hints(words, 'name') && !hints(parent, 'filler')) return false;
  return !title || (hints(words, 'name') && stemOf(words).length === 0) || suitsLinks(profile, setting);
}

/** Whether the names have the extensions of their links, or the links have none. */
function suitsLinks(profile: Profile, { links }: Setting): boolean {
  return links.some((link) =>
    most(sharedRows(profile, link), ([names, cell, row]) => {
      const location = link.locations?.[row] ?? cell;
      const name = lastPartOf(names.split(';')[0] ?? '');
      return !namesFile(location) || extensionOf(name) === extensionOf(nameIn(location));
    }),
  );
}

function isPartOf(profile: Profile, link: Profile): boolean {
  return most(sharedRows(profile, link), ([value, url]) => url.split(/[^a-z\d]+/i).includes(value));
}

function isWhole(value: string): boolean {
  return value.length < 2000 && (digitsOf(value) !== undefined || partsOf(value).every((part) => /^\d+$/.test(part)));
}

function isAbsolute(path: string): boolean {
  return /^(?:[/\\~]|[a-z]:[/\\])/i.test(path);
}
