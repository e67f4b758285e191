import { formatSize, KiB } from '../../text/units.js';
import { cutShort, Damaged, refused, Unsupported } from '../errors.js';
import { LARGEST_INDEX } from '../limits.js';
import type { ArchiveBytes } from '../member.js';

// The layout is that of PKWARE's APPNOTE.TXT, 4.3.
const END = Buffer.from('PK\x05\x06', 'latin1');
const END_BYTES = 22;
const LOCATOR = 0x07064b50;
const LOCATOR_BYTES = 20;
const END_64 = 0x06064b50;
const END_64_BYTES = 56;
/** The end record with the longest comment, and ZIP64's records before it. */
const TAIL = 65 * KiB;

/** A ZIP's central directory, which is believed over the headers of its members. */
export interface Directory {
  /** Where it starts in the archive. */
  start: number;
  bytes: Buffer;
  /** How many entries it is said to have. Some tools let this wrap around at 65,536. */
  count: number;
  /** Where each volume starts. An entry's offset counts from there. */
  volumes: number[];
}

export async function readDirectory(archive: Omit<ArchiveBytes, 'read' | 'head' | 'isSteady'>): Promise<Directory> {
  const size = await archive.size();
  const tailStart = Math.max(0, size - TAIL);
  const tail = await archive.readAhead({ start: tailStart, end: size });
  const at = findEnd(tail);
  const isWide = at >= LOCATOR_BYTES && tail.readUInt32LE(at - LOCATOR_BYTES) === LOCATOR;
  const count = isWide ? Math.max(1, tail.readUInt32LE(at - 4)) : tail.readUInt16LE(at + 4) + 1;
  const volumes = count === 1 ? [0] : (archive.partStarts?.() ?? []);
  if (volumes.length !== count) {
    const names = `.z01 to .z${String(count - 1).padStart(2, '0')}`;
    throw new Unsupported(`It ends a ZIP of ${count} parts. List the others, ${names}, before it.`);
  }
  const read = async (volume: number, offset: number, length: number): Promise<{ start: number; bytes: Buffer }> => {
    const start = (volumes[volume] ?? Number.NaN) + offset;
    const end = start + length;
    if (!(end <= tailStart + at)) throw new Damaged('its directory lies outside it');
    if (length > LARGEST_INDEX) throw refused(`The ZIP's directory is over the limit of ${formatSize(LARGEST_INDEX)}.`);
    const bytes =
      start >= tailStart ? tail.subarray(start - tailStart, end - tailStart) : await archive.readAhead({ start, end });
    return { start, bytes };
  };

  if (!isWide) {
    const found = await read(tail.readUInt16LE(at + 6), tail.readUInt32LE(at + 16), tail.readUInt32LE(at + 12));
    return { ...found, count: tail.readUInt16LE(at + 10), volumes };
  }
  const { bytes: wide } = await read(tail.readUInt32LE(at - 16), read64(tail, at - 12), END_64_BYTES);
  if (wide.readUInt32LE(0) !== END_64) throw new Damaged('its ZIP64 record is not where it should be');
  return {
    ...(await read(wide.readUInt32LE(20), read64(wide, 48), read64(wide, 40))),
    count: read64(wide, 32),
    volumes,
  };
}

export function read64(bytes: Buffer, at: number): number {
  return bytes.readUInt32LE(at) + bytes.readUInt32LE(at + 4) * 2 ** 32;
}

/** A comment may hold the signature too. Only zeros may follow it, as bsdtar pads what it writes to a pipe. */
function findEnd(tail: Buffer): number {
  const content = tail.findLastIndex(Boolean) + 1;
  let fallback: number | undefined;
  for (let at = tail.length - END_BYTES; at >= 0; at--) {
    at = tail.lastIndexOf(END, at);
    if (at < 0) break;
    const end = at + END_BYTES + tail.readUInt16LE(at + 20);
    if (end <= tail.length && end >= content) return at;
    if (end <= tail.length) fallback ??= at;
  }
  if (fallback === undefined) throw cutShort('it has no directory at its end');
  return fallback;
}
