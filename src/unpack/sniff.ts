import { NoArchive, Unsupported } from './errors.js';
import { BLOCK, isHeader } from './tar/header.js';

export type Compression = 'gzip' | 'zstd' | 'xz' | 'bzip2';
export type Format = Compression | 'tar' | 'zip';

export const HEAD_BYTES = BLOCK;

/** Patterns over the first bytes, in hex. */
const FORMATS: [Format, RegExp][] = [
  ['gzip', /^1f8b08/],
  // pzstd begins with a skippable frame.
  ['zstd', /^(28b52ffd|5.2a4d18)/],
  ['xz', /^fd377a585a00/],
  ['bzip2', /^425a683[1-9](314159265359|177245385090)/],
  ['zip', /^504b(0304|0506|0708|3030504b)/],
];
const FOREIGN: [string, RegExp][] = [
  ['7z', /^377abcaf271c/],
  ['RAR', /^526172211a07/],
  ['LZ4', /^(04224d18|02214c18)/],
  ['lzip', /^4c5a495001/],
  ['LZMA', /^5d0000.{4}(f{16}|.{10}0{6})00/],
  ['lzop', /^894c5a4f00/],
  ['compress (.Z)', /^1f9d/],
  ['CAB', /^4d53434600000000/],
];

export const SUFFIXES: Record<Format, string> = {
  gzip: '.gz',
  zstd: '.zst',
  xz: '.xz',
  bzip2: '.bz2',
  tar: '.tar',
  zip: '.zip',
};

/** What a file is by its first bytes, or why it cannot be unpacked. An empty tar is all zeros, so its name must speak. */
export function formatOf(head: Buffer, isNamedTar: boolean): Format | Unsupported {
  const block = head.subarray(0, BLOCK);
  // First, since a tar starts with a member's name, which may look like anything.
  if (block.length === BLOCK && (isHeader(block) || (isNamedTar && !block.some(Boolean)))) return 'tar';
  const hex = head.toString('hex', 0, 16);
  const [format] = FORMATS.find(([, magic]) => magic.test(hex)) ?? [];
  const [foreign] = FOREIGN.find(([, magic]) => magic.test(hex)) ?? [];
  if (format) return format;
  return foreign ? new Unsupported(`It is in the ${foreign} format, which rangefetch cannot unpack.`) : new NoArchive();
}
