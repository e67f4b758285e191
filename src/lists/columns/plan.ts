import type { ListContext } from '../list-context.js';
import { highest, most, preferring } from '../sample.js';
import { type Attribute, attributeOf, EVIDENCE } from './attributes.js';
import type { Choices, ChosenField } from './choices.js';
import { hints } from './hints.js';
import { extensionOf, hashIn, isAlgorithm, lastPartOf, nameIn, partsOf } from './looks.js';
import { chosenColumn, disagreements, type Profile, rivals, sharedRows } from './profile.js';
import { algorithmIn, type Field, SHARED_FIELDS } from './titles.js';
import { type UrlColumns, urlColumnsOf } from './url-columns.js';

/** The columns that make up one file of a row. */
export interface FileColumns {
  /** The columns that name it, the best first. */
  links: Profile[];
  attributes: Attribute[];
  /** A column that says of which algorithm each row's hash is. */
  algorithms: Profile | undefined;
}

export interface Plan {
  files: FileColumns[];
  /** Whether standard titles settled where the URL is. */
  isTitled: boolean;
}

const CHOSEN_AS: Partial<Record<Field, ChosenField>> = {
  name: 'output',
  path: 'output',
  folder: 'output',
  checksums: 'checksum',
  size: 'size',
};

/** Decides what each column is. Throws where two readings are equally likely. */
export function planOf(
  profiles: readonly Profile[],
  believesTitles: boolean,
  { base, choices = {} }: ListContext,
): Plan {
  const chosen = chosenAttributes(profiles, choices);
  const free = profiles.filter((profile) => !chosen.some((attribute) => attribute.profile === profile));
  const { files: linksByFile, isTitled } = choices.url
    ? chosenLinks(profiles, choices.url, believesTitles)
    : urlColumnsOf(free, believesTitles, base);
  const links = linksByFile.flat();
  const isUncheckable = isUnknownKind(free);
  const inferred = free
    .flatMap((profile) => (links.includes(profile) ? [] : (attributeOf(profile, { links, isTitled }) ?? [])))
    .filter(({ field }) => !choices[CHOSEN_AS[field] as ChosenField] && !(field === 'checksums' && isUncheckable));
  const algorithms = free.find(({ filled }) => most(filled, isAlgorithm));
  const passedOver = profiles.filter((profile) => profile.locations && !links.includes(profile));
  const owned = inferred.filter((attribute) => isTitled || !belongsTo(attribute, passedOver, links));
  const [ownInferred, ownChosen] = [owned, chosen].map((attributes) => shareOut(attributes, linksByFile));
  const files = linksByFile.map((same, at) => ({
    links: same,
    attributes: [...strongestOf(ownInferred?.[at] ?? [], same), ...(ownChosen?.[at] ?? [])],
    algorithms,
  }));
  return { files, isTitled };
}

export function algorithmOf({ title, filled }: Profile): string | undefined {
  return algorithmIn(title) ?? hashIn(partsOf(filled[0] ?? '')[0] ?? '')?.algorithm;
}

function chosenLinks(profiles: readonly Profile[], choices: string[], believesTitles: boolean): UrlColumns {
  const files = choices.map((choice) => [chosenColumn(profiles, choice)]);
  return { files, isTitled: believesTitles && files.length === 1 && files[0]?.[0]?.standard.field === 'url' };
}

function chosenAttributes(profiles: readonly Profile[], { output, checksum, size }: Choices): Attribute[] {
  const as = (field: Field, choices: string[] = []): Attribute[] =>
    choices.filter(Boolean).map((choice) => ({ profile: chosenColumn(profiles, choice), field, evidence: Infinity }));
  return [...as('name', output), ...as('checksums', checksum), ...as('size', size)];
}

/** Whether a column says that the hashes are of an algorithm that cannot be checked, though their length would pass. */
function isUnknownKind(profiles: readonly Profile[]): boolean {
  return profiles.some(({ filled }) =>
    most(filled, (value) => /^(?:sha-?3(?:[-_]\d+)?|blake3|blake2s|adler-?32|xxh\d*)$/i.test(value)),
  );
}

/** Whether its title ties it to a link that is not fetched. */
function belongsTo({ profile }: Attribute, passedOver: Profile[], links: Profile[]): boolean {
  const [nearest] = highest([...links, ...passedOver], (link) => kinship(profile, link));
  return nearest !== undefined && passedOver.includes(nearest) && profile.stem.length > 0;
}

/** Gives each attribute to one of a row's files: by its title, or else by the order of the columns. */
function shareOut(attributes: Attribute[], files: Profile[][]): Attribute[][] {
  if (files.length === 1) return [attributes];
  const shares = files.map((): Attribute[] => []);
  const unclaimed = new Map<string, Attribute[]>();
  for (const attribute of attributes) {
    const { profile, field, evidence } = attribute;
    const scores = files.map((links) => Math.max(...links.map((link) => kinship(profile, link))));
    const [nearest = 0, tied] = highest([...scores.keys()], (at) => scores[at] ?? 0);
    const kind = field === 'checksums' ? `${algorithmOf(profile)}` : field;
    if (SHARED_FIELDS.has(field)) for (const share of shares) share.push(attribute);
    else if (tied === undefined && evidence !== Infinity) shares[nearest]?.push(attribute);
    else unclaimed.set(kind, [...(unclaimed.get(kind) ?? []), attribute]);
  }
  for (const alike of unclaimed.values()) {
    const [first] = alike;
    if (alike.length === files.length || first?.evidence === Infinity) {
      for (const [at, attribute] of alike.entries()) shares[at]?.push(attribute);
    } else if (first?.field === 'checksums' && !shares.flat().some(({ field }) => field === 'checksums')) {
      const [[one] = [], [other] = []] = files;
      if (one && other) throw rivals('url', one, other);
    }
  }
  return shares;
}

/** From 0 to 1, how far two titles are about the same file. Two that say nothing of that are a little alike. */
function kinship(one: Profile, other: Profile): number {
  const [mine, theirs] = [one.stem, other.stem];
  const all = new Set([...mine, ...theirs]).size;
  return all === 0 ? 0.1 : mine.filter((word) => theirs.includes(word)).length / all;
}

/** Keeps, for each field, the columns with the best evidence. */
function strongestOf(attributes: Attribute[], links: Profile[]): Attribute[] {
  const known = attributes.filter((attribute) => attribute.field === 'checksums' && isOfKnownMeaning(attribute));
  const givesWay = (attribute: Attribute): boolean =>
    attribute.field === 'checksums' &&
    !known.includes(attribute) &&
    known.some(({ profile }) => sharedRows(profile, attribute.profile).length * 2 > attribute.profile.filled.length);
  const of = (...fields: Field[]): Attribute[] =>
    highest(
      attributes.filter((attribute) => fields.includes(attribute.field) && !givesWay(attribute)),
      ({ evidence }) => evidence,
    );
  return [
    ...namesAmong(of('name', 'path'), links),
    ...hashesAmong(of('checksums')),
    ...sizesAmong(of('size')),
    ...attributes.filter(({ field }) => field === 'mirrors' || SHARED_FIELDS.has(field)),
  ];
}

/** A `hash` may be of a commit, a tree of chunks or a record, and so may a `merkle_digest`. */
function isOfKnownMeaning({ profile: { title, words, stem, filled }, evidence }: Attribute): boolean {
  if (algorithmIn(title) || words.includes('sha256') || most(filled, (value) => /^\w[\w-]{2,9}[:-]/.test(value)))
    return true;
  return evidence > EVIDENCE.values && stem.length === 0 && !words.includes('hash');
}

function namesAmong(attributes: Attribute[], [link]: Profile[]): Attribute[] {
  if (attributes[0]?.evidence === EVIDENCE.title) {
    const [names = [], paths = []] = (['name', 'path'] as const).map((kind) =>
      highest(
        attributes.filter(({ field }) => field === kind),
        ({ profile }) => -profile.standard.rank,
      ),
    );
    refuseRivals('output', names);
    refuseRivals('output', paths);
    const areTwoNames = (name: string, path: string): boolean =>
      lastPartOf(path) !== name && extensionOf(name) !== '' && extensionOf(path) !== '';
    refuseRivals('output', [...names.slice(0, 1), ...paths.slice(0, 1)], areTwoNames);
    return [...names, ...paths];
  }
  const isInLink = ({ profile }: Attribute): boolean =>
    link !== undefined && most(sharedRows(profile, link), ([path, url]) => lastPartOf(path) === nameIn(url));
  const likeliest = preferring(attributes, isInLink);
  refuseRivals('output', likeliest, (one, other) => lastPartOf(one) !== lastPartOf(other));
  return preferring(likeliest, ({ profile }) => profile.filled.some((path) => path.includes('/'))).slice(0, 1);
}

function hashesAmong(attributes: Attribute[]): Attribute[] {
  if (attributes[0]?.evidence === EVIDENCE.title) return attributes;
  return [...new Set(attributes.map(({ profile }) => algorithmOf(profile)))].flatMap((algorithm) => {
    const alike = attributes.filter(({ profile }) => algorithmOf(profile) === algorithm);
    // `metadata.sha256` beside `sha256` is of another file.
    const own = preferring(alike, ({ profile }) => !hints(profile.words, 'page'));
    refuseRivals('checksum', own, (one, other) => hashIn(one)?.hex !== hashIn(other)?.hex);
    return own;
  });
}

function sizesAmong(attributes: Attribute[]): Attribute[] {
  const [first, second] = attributes;
  // Under titles that are not understood, several columns of numbers are most likely all something else.
  if (second && first?.evidence === EVIDENCE.values && first.profile.title) return [];
  refuseRivals('size', attributes);
  return first?.evidence === EVIDENCE.title ? attributes : attributes.slice(0, 1);
}

/** A list is refused if two columns disagree in most of its rows. */
function refuseRivals(field: ChosenField, attributes: Attribute[], differ?: (a: string, b: string) => boolean): void {
  const [first, ...others] = attributes.map(({ profile }) => profile);
  const rival = first && others.find((other) => disagreements(first, other, differ) * 2 > other.values.length);
  if (rival) throw rivals(field, first, rival);
}
