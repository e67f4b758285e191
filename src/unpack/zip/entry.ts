import { crc32 } from 'node:zlib';
import { Damaged } from '../errors.js';
import { decodeName, type Member } from '../member.js';
import { type Directory, read64 } from './directory.js';

const SIGNATURE = 0x02014b50;
const FIXED_BYTES = 46;
const IN_ZIP64 = 0xffffffff;
const [ZIP64, NTFS_TIMES, UNIX_TIMES, UNICODE_PATH] = [0x0001, 0x000a, 0x5455, 0x7075];
/** Unix and macOS. The others have no modes, and may part names with backslashes. */
const UNIX_HOSTS = [3, 19];
const KINDS: Record<number, Member['kind']> = { 2: 'special', 4: 'folder', 6: 'special', 10: 'symlink', 12: 'special' };
const DOS_FOLDER = 0x10;
const FROM_1601_TO_1970 = 11_644_473_600_000;
const UPPER_CP437 =
  'ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■\u00a0';

/** A directory is in memory and never waits for anything, so the event loop is let in after this many entries. */
export const ENTRIES_A_TURN = 2000;

export interface ZipEntry extends Member {
  rawName: Buffer;
  flags: number;
  method: number;
  crc: number;
  packedSize: number;
  /** Where its own header starts in the archive. */
  start: number;
  /** Where it starts and ends in the directory. */
  at: number;
  next: number;
}

/** Entries are parsed when they are needed, as a million of them would fill the heap. */
export function* entriesOf(directory: Directory): Generator<ZipEntry> {
  let count = 0;
  for (let at = 0; at < directory.bytes.length; count++) {
    const entry = entryAt(directory, at);
    at = entry.next;
    yield entry;
  }
  if (count % 2 ** 16 !== directory.count % 2 ** 16 && directory.count !== 0xffff) throw unreadable();
}

export function entryAt({ bytes, volumes }: Directory, at: number): ZipEntry {
  if (at + FIXED_BYTES > bytes.length || bytes.readUInt32LE(at) !== SIGNATURE) throw unreadable();
  const nameEnd = at + FIXED_BYTES + bytes.readUInt16LE(at + 28);
  const extraEnd = nameEnd + bytes.readUInt16LE(at + 30);
  const next = extraEnd + bytes.readUInt16LE(at + 32);
  if (next > bytes.length) throw unreadable();
  const extra = (id: number): Buffer | undefined => findExtra(bytes, nameEnd, extraEnd, id);

  let wideAt = 0;
  const widened = (value: number): number => {
    const wide = value === IN_ZIP64 ? extra(ZIP64) : undefined;
    if (!wide) return value;
    wideAt += 8;
    if (wideAt > wide.length) throw unreadable();
    return read64(wide, wideAt - 8);
  };
  const size = widened(bytes.readUInt32LE(at + 24));
  const packedSize = widened(bytes.readUInt32LE(at + 20));
  const offset = widened(bytes.readUInt32LE(at + 42));
  const volume = volumes[volumes.length > 1 ? bytes.readUInt16LE(at + 34) : 0];
  if (volume === undefined) throw unreadable();

  const isUnix = UNIX_HOSTS.includes(bytes[at + 5] as number);
  const attributes = bytes.readUInt32LE(at + 38);
  const mode = isUnix ? attributes >>> 16 : 0;
  const rawName = bytes.subarray(at + FIXED_BYTES, nameEnd);
  const written = nameOf(rawName, extra(UNICODE_PATH));
  const name = isUnix ? written : written.replaceAll('\\', '/');
  const isFolder = name.endsWith('/') || (!isUnix && size === 0 && (attributes & DOS_FOLDER) !== 0);
  const kind = isFolder ? 'folder' : (KINDS[mode >> 12] ?? 'file');
  return {
    name,
    kind,
    size,
    mode: mode & 0o777 || (kind === 'folder' ? 0o777 : 0o666),
    modified: exactTime(extra(UNIX_TIMES), extra(NTFS_TIMES)) ?? dosTime(bytes.readUInt32LE(at + 12)),
    rawName,
    flags: bytes.readUInt16LE(at + 8),
    method: bytes.readUInt16LE(at + 10),
    crc: bytes.readUInt32LE(at + 16),
    packedSize,
    start: volume + offset,
    at,
    next,
  };
}

function findExtra(bytes: Buffer, start: number, end: number, id: number): Buffer | undefined {
  for (let at = start; at + 4 <= end; at += 4 + bytes.readUInt16LE(at + 2)) {
    if (bytes.readUInt16LE(at) === id)
      return bytes.subarray(at + 4, Math.min(end, at + 4 + bytes.readUInt16LE(at + 2)));
  }
  return undefined;
}

/** Many tools write UTF-8 and do not flag it. Text in the specification's code page is hardly ever valid UTF-8. */
function nameOf(raw: Buffer, unicode: Buffer | undefined): string {
  if (unicode && unicode.length > 5 && unicode.readUInt32LE(1) === crc32(raw)) return unicode.toString('utf8', 5);
  return decodeName(raw, () =>
    Array.from(raw, (byte) => UPPER_CP437[byte - 128] ?? String.fromCharCode(byte)).join(''),
  );
}

function exactTime(unix: Buffer | undefined, ntfs: Buffer | undefined): number | undefined {
  if (unix && unix.length >= 5 && (unix[0] as number) & 1) return 1000 * unix.readUInt32LE(1);
  if (ntfs && ntfs.length >= 16) return Number(ntfs.readBigUInt64LE(8) / 10_000n) - FROM_1601_TO_1970;
  return undefined;
}

/** It has no zone, and is taken as local time, as unzip does. */
function dosTime(stamp: number): number {
  const bits = (from: number, count: number): number => (stamp >>> from) & ((1 << count) - 1);
  return new Date(1980 + bits(25, 7), bits(21, 4) - 1, bits(16, 5), bits(11, 5), bits(5, 6), 2 * bits(0, 5)).getTime();
}

function unreadable(): Damaged {
  return new Damaged('its directory cannot be read');
}
