import { setImmediate as nextTurn } from 'node:timers/promises';
import { invalidInput, type RangefetchError } from '../api/errors.js';
import { chunksOfFile, LineDecoder } from '../text/decode.js';
import { excerpt, printable } from '../text/printable.js';
import { KiB, MiB } from '../text/units.js';
import type { Checksum } from './checksum.js';
import { ChecksumIndex, type Match, partsOf } from './checksum-index.js';
import { type Listing, ListingScanner } from './checksum-lines.js';

/** Room for a million SHA-512 lines. */
export const MAX_CHECKSUM_FILE_BYTES = 256 * MiB;
const BLOCK = 64 * KiB;
/** The lines of b2sum look just like those of sha512sum, so only the name of their file tells them apart. */
const BLAKE2B_NAME =
  /(?:\.b2|(?:^|[\\/._-])(?:b2sums?|blake2b?(?:[_-]?\d{3})?(?:[._-]?(?:check)?sums?)?)(?:\.txt)?)(?:\.asc)?$/i;

export interface ChecksumFile {
  /** What it is called to the user. */
  readonly source: string;
  readonly hasNames: boolean;
  /**
   * The strongest hash of one file. `names` are the relative paths that it may be listed under, best first. An exact
   * match wins over one by trailing components. Throws if the lines that match disagree.
   */
  find(names: readonly string[]): Checksum | undefined;
  /** Set when just one file is described, named or not. */
  readonly sole: Checksum | undefined;
}

/** Reads the output of the usual hashing tools. It empties `chunks` as it goes. `source` names the file to the user. */
export function parseChecksumFile(chunks: Buffer[], source: string): Promise<ChecksumFile> {
  return checksumsIn(decoded(inBlocks(chunks)), source);
}

/** The same for a file or a pipe, which is never in memory as a whole. */
export function readChecksumFile(path: string): Promise<ChecksumFile> {
  return checksumsIn(decoded(chunksOfFile(path, 'checksum file', MAX_CHECKSUM_FILE_BYTES)), printable(path));
}

async function checksumsIn(blocks: AsyncIterable<string>, source: string): Promise<ChecksumFile> {
  const index = new ChecksumIndex();
  const label = BLAKE2B_NAME.test(source) ? 'blake2b' : undefined;
  const scanner = new ListingScanner((listing) => index.add(listing), label);
  let firstCharacter: string | undefined;
  for await (const block of blocks) {
    firstCharacter ??= /\S/.exec(block)?.[0];
    if (firstCharacter === '<') throw noChecksum(source, 'It is a web page. Use the link to the raw file.');
    scanner.read(block);
  }
  scanner.end();
  if (index.size === 0) {
    const expected = label
      ? 'Its name says BLAKE2b. Expected hashes of 128 hex digits, as b2sum writes them by default.'
      : 'Expected MD5, SHA-1, SHA-256, SHA-384, SHA-512 or BLAKE2b-512 hashes, as sha256sum writes them.';
    throw noChecksum(source, expected);
  }

  const checksumOf = ({ algorithm, hex }: Listing): Checksum => ({ algorithm, hex, source });
  const { first } = index;
  return {
    source,
    hasNames: index.size > 1 || first?.listing.name !== '',
    sole: index.size === 1 && first && !first.rival ? checksumOf(first.listing) : undefined,
    find(names) {
      const match = bestMatch(index, names);
      if (match?.rival) throw ambiguity(source, match.listing, match.rival);
      return match && checksumOf(match.listing);
    },
  };
}

function bestMatch(index: ChecksumIndex, names: readonly string[]): Match | undefined {
  const paths = names.map(partsOf).filter((parts) => parts.length > 0);
  for (const parts of paths) {
    const exact = index.at(parts);
    if (exact) return exact;
  }
  const endOf = (parts: string[]): Match | undefined =>
    parts.map((_, from) => index.at(parts.slice(from))).find(Boolean);
  const matches = paths.flatMap((parts) => index.endingIn(parts) ?? endOf(parts) ?? []);
  return matches.find(({ rival }) => !rival) ?? matches[0];
}

/** Blocks of whole lines. */
async function* decoded(blocks: AsyncIterable<Buffer>): AsyncGenerator<string> {
  const decoder = new LineDecoder();
  for await (const block of blocks) yield [...decoder.write(block), ''].join('\n');
  yield decoder.end().join('\n');
}

async function* inBlocks(chunks: Buffer[]): AsyncGenerator<Buffer> {
  for (let chunk = chunks.shift(); chunk; chunk = chunks.shift())
    for (let start = 0; start < chunk.length; start += BLOCK)
      yield await nextTurn(chunk.subarray(start, start + BLOCK));
}

function noChecksum(source: string, hint: string): RangefetchError {
  return invalidInput(`There is no checksum in ${printable(source)}.`, hint);
}

function ambiguity(source: string, one: Listing, other: Listing): RangefetchError {
  const place = ({ line, name }: Listing): string => `line ${line} (${excerpt(name)})`;
  const message = `${printable(source)} has different checksums that fit: ${place(one)} and ${place(other)}.`;
  return invalidInput(message, 'Give the right hash itself as the checksum.');
}
