import { promisify } from 'node:util';
import { crc32, inflateRaw, inflateRawSync } from 'node:zlib';
import { KiB } from '../../text/units.js';
import { Cursor } from '../cursor.js';
import type { Codec, Decoders } from '../decode/decoders.js';
import { Damaged, quoted, Unsupported } from '../errors.js';
import type { Chunks } from '../member.js';
import type { ZipEntry } from './entry.js';

const [STORED, DEFLATE] = [0, 8];
const CODECS: Record<number, Codec> = { 8: 'deflate', 9: 'deflate64', 12: 'bzip2', 14: 'lzma', 93: 'zstd', 95: 'xz' };
const OTHER_METHODS: Record<number, string> = { 1: 'Shrink', 6: 'Implode', 96: 'JPEG', 97: 'WavPack', 98: 'PPMd' };
const [ENCRYPTED, LZMA_HAS_END_MARK] = [1, 2];
/** Up to this size, handing a member to the thread pool takes longer than inflating it. */
const INFLATED_ON_THE_SPOT = 32 * KiB;

export function assertReadable({ name, kind, flags, method }: ZipEntry): void {
  if (kind === 'folder') return;
  if (flags & ENCRYPTED)
    throw new Unsupported(`Its member ${quoted(name)} needs a password, and rangefetch takes none.`);
  if (method === STORED || CODECS[method]) return;
  const how = OTHER_METHODS[method] ?? `method ${method}`;
  throw new Unsupported(`Its member ${quoted(name)} is packed with ${how}, which rangefetch cannot unpack.`);
}

export function canUnpackWhole({ method }: ZipEntry): boolean {
  return method === STORED || method === DEFLATE;
}

/** The content of a small member, checked. */
export async function unpackWhole(entry: ZipEntry, packed: Buffer): Promise<Buffer> {
  const { method, size } = entry;
  const options = { maxOutputLength: size + 1, chunkSize: size + 64 };
  let bytes = packed;
  try {
    if (method === DEFLATE && packed.length > 0)
      bytes = await (size <= INFLATED_ON_THE_SPOT ? inflateRawSync : promisify(inflateRaw))(packed, options);
  } catch {
    throw wrongContent(entry);
  }
  if (bytes.length !== size || crc32(bytes) !== entry.crc) throw wrongContent(entry);
  return bytes;
}

/** The content of any member. It ends cleanly only if it is right. */
export async function* unpackChunks(entry: ZipEntry, packed: Chunks, decoders: Decoders): Chunks {
  const codec = entry.packedSize > 0 ? CODECS[entry.method] : undefined;
  const chunks = codec ? decoders.decode(codec, codec === 'lzma' ? asLzmaFile(entry, packed) : packed) : packed;
  let [size, crc] = [0, 0];
  try {
    for await (const chunk of chunks) {
      size += chunk.length;
      if (size > entry.size) throw wrongContent(entry);
      crc = crc32(chunk, crc);
      yield chunk;
    }
  } catch (error) {
    throw error instanceof Damaged ? wrongContent(entry) : error;
  }
  if (size !== entry.size || crc !== entry.crc) throw wrongContent(entry);
}

/** Decoders know LZMA by the header of a `.lzma` file, which has a size where ZIP's has a version. */
async function* asLzmaFile({ flags, size }: ZipEntry, packed: Chunks): Chunks {
  await using cursor = new Cursor(packed);
  const header = Buffer.alloc(13, 0xff);
  (await cursor.take(9)).copy(header, 0, 4);
  if (!(flags & LZMA_HAS_END_MARK)) header.writeBigUInt64LE(BigInt(size), 5);
  yield header;
  yield* cursor.stream(Infinity);
}

function wrongContent({ name }: ZipEntry): Damaged {
  return new Damaged(`${quoted(name)} does not unpack to the size and CRC in the directory`);
}
