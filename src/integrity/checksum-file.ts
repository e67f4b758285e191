import { RangefetchError } from '../errors.js';
import { excerpt, printable } from '../printable.js';
import { MiB } from '../units.js';
import { type Checksum, strongest } from './checksum.js';
import { type Listing, listingsIn } from './checksum-lines.js';

/** Room for a million SHA-512 lines. */
export const MAX_CHECKSUM_FILE_BYTES = 256 * MiB;

export interface ChecksumFile {
  /**
   * The strongest hash of one file. `names` are the relative paths that it may be listed under, best first. An exact
   * match wins over one by trailing components. Throws if the lines that match disagree.
   */
  find(names: readonly string[]): Checksum | undefined;
  /** Set when just one file is described, named or not. */
  readonly sole: Checksum | undefined;
}

/** The best listing under one key, and a listing that contradicts it. */
type Match = Listing & { rival?: Listing };
type Index = Map<string, Match>;

/** Reads the output of the usual hashing tools. `source` names the file to the user. */
export function parseChecksumFile(text: string, source: string): ChecksumFile {
  const isMarkup = /^\s*</.test(text);
  const byPath: Index = new Map();
  for (const listing of isMarkup ? [] : listingsIn(text.replace(/\r\n?/g, '\n'), source)) {
    addListing(byPath, listing);
  }
  if (byPath.size === 0) {
    throw new RangefetchError('INVALID_INPUT', `There is no checksum in ${printable(source)}.`, {
      hint: isMarkup
        ? 'It is a web page. Use the link to the raw file.'
        : 'Expected MD5, SHA-1, SHA-256, SHA-384 or SHA-512 hashes, as sha256sum writes them.',
    });
  }

  const byTail: Index[] = [];
  const endingIn = (parts: string[]): Match | undefined => {
    byTail[parts.length] ??= indexTails(byPath, parts.length);
    return byTail[parts.length]?.get(parts.join('/'));
  };
  const endOf = (parts: string[]): Match | undefined =>
    parts.map((_, from) => byPath.get(parts.slice(from).join('/'))).find(Boolean);

  const [first] = byPath.values();
  return {
    sole: byPath.size === 1 && first && !first.rival ? checksumIn(first) : undefined,
    find(names) {
      const paths = names.map(partsOf).filter((parts) => parts.length > 0);
      const exact = paths.map((parts) => byPath.get(parts.join('/'))).find(Boolean);
      const matches = exact ? [exact] : paths.flatMap((parts) => endingIn(parts) ?? endOf(parts) ?? []);
      const match = matches.find(({ rival }) => !rival) ?? matches[0];
      if (match?.rival) throw ambiguity(match, match.rival);
      return match && checksumIn(match);
    },
  };
}

function addListing(byPath: Index, listing: Listing): void {
  const path = partsOf(listing.name).join('/');
  const held = byPath.get(path);
  if (held?.algorithm !== listing.algorithm) byPath.set(path, strongest([held, listing]) ?? listing);
  else if (held.hex !== listing.hex) held.rival ??= listing;
}

/** Indexes the listings by the last `depth` components of their paths. */
function indexTails(byPath: Index, depth: number): Index {
  const index: Index = new Map();
  for (const [path, match] of byPath) {
    const parts = path.split('/');
    if (parts.length <= depth) continue;
    const tail = parts.slice(-depth).join('/');
    const held = index.get(tail);
    if (!held) index.set(tail, match);
    else if (!held.rival && held.hex !== match.hex) index.set(tail, { ...held, rival: match });
  }
  return index;
}

// macOS lists accented names decomposed.
function partsOf(path: string): string[] {
  return path
    .normalize()
    .split(/[\\/]/)
    .filter((part) => part !== '' && part !== '.');
}

function checksumIn({ algorithm, hex, source }: Listing): Checksum {
  return { algorithm, hex, source };
}

function ambiguity(one: Listing, other: Listing): RangefetchError {
  const place = ({ line, name }: Listing): string => `line ${line} (${excerpt(name)})`;
  const message = `${printable(one.source)} has different checksums that fit: ${place(one)} and ${place(other)}.`;
  return new RangefetchError('INVALID_INPUT', message, { hint: 'Give the right hash itself as the checksum.' });
}
