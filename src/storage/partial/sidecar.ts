import { crc32 } from 'node:zlib';
import { codeOf } from '../../api/errors.js';
import { KiB, MiB } from '../../text/units.js';
import { type Disk, type DiskFile, readFully, writeFully } from '../disk/disk.js';
import { PieceTable } from './piece-table.js';

// The format is laid out in docs/formats.md.
const MAGIC = Buffer.from('RFRESUME');
const VERSION = 1;
const PREAMBLE = MAGIC.length + 8;
const LARGEST_HEADER = 256 * KiB;
const LARGEST_SIDECAR = 16 * MiB;

/** Which version of which file a partial holds. */
export interface Identity {
  /** A hash of the URL, so that no secret in it is stored. */
  source: string;
  etag?: string;
  modified?: string;
  encoding?: string;
  type?: string;
  /** The checksum that the server gave. */
  digest?: string;
}

export interface ResumeState {
  identity: Identity;
  /** Starts every piece's CRC. It is new for each version, so a table that outlives its header matches nothing. */
  seed: number;
  table: PieceTable;
}

export type SidecarProblem = 'missing' | 'damaged' | 'foreign' | 'newer';

export async function readSidecar(disk: Disk, path: string): Promise<ResumeState | SidecarProblem> {
  let file: DiskFile;
  try {
    file = await disk.open(path, 'read');
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return 'missing';
    if (codeOf(error) === 'ELOOP') return 'foreign';
    throw error;
  }
  try {
    const { kind, size } = await file.stat();
    return kind === 'file'
      ? decode(await readFully(file, Buffer.alloc(Math.min(size, LARGEST_SIDECAR)), 0))
      : 'foreign';
  } finally {
    await file.close();
  }
}

/** Keeps a sidecar in step with its table. Its writes need no order: a torn entry fails its CRC on resume. */
export class SidecarWriter {
  readonly #file: DiskFile;
  readonly #table: PieceTable;
  readonly #bitmapAt: number;

  private constructor(file: DiskFile, table: PieceTable, bitmapAt: number) {
    this.#file = file;
    this.#table = table;
    this.#bitmapAt = bitmapAt;
  }

  /** With `isStored`, the file at `path` holds this very state, and is never without it. */
  static async open(disk: Disk, path: string, state: ResumeState, isStored: boolean): Promise<SidecarWriter> {
    if (!isStored) await disk.remove(path);
    const file = await disk.open(path, isStored ? 'create' : 'exclusive');
    const header = encodeHeader(state);
    try {
      await writeFully(file, [header, state.table.bitmap, state.table.crcs], 0);
    } catch (error) {
      await file.close();
      throw error;
    }
    return new SidecarWriter(file, state.table, header.length);
  }

  /** Saves the entries of the pieces from `first` to `last`. */
  async update(first: number, last: number): Promise<void> {
    const { bitmap, crcs } = this.#table;
    const firstByte = Math.floor(first / 8);
    // Copied first, so that no bit is saved ahead of its CRC.
    const bits = Buffer.from(bitmap.subarray(firstByte, Math.floor(last / 8) + 1));
    await writeFully(this.#file, [crcs.subarray(4 * first, 4 * last + 4)], this.#bitmapAt + bitmap.length + 4 * first);
    await writeFully(this.#file, [bits], this.#bitmapAt + firstByte);
  }

  sync(): Promise<void> {
    return this.#file.sync('data');
  }

  close(): Promise<void> {
    return this.#file.close();
  }
}

function encodeHeader({ identity, seed, table }: ResumeState): Buffer {
  const fields = Buffer.from(JSON.stringify({ size: table.size, pieceSize: table.pieceSize, seed, ...identity }));
  const header = Buffer.concat([MAGIC, Buffer.alloc(8), fields, Buffer.alloc(4)]);
  header.writeUInt32LE(VERSION, MAGIC.length);
  header.writeUInt32LE(fields.length, MAGIC.length + 4);
  header.writeUInt32LE(crc32(header.subarray(0, -4)), header.length - 4);
  return header;
}

function decode(bytes: Buffer): ResumeState | SidecarProblem {
  const magic = bytes.subarray(0, MAGIC.length);
  // Zeros are what a power cut leaves of a write that it caught.
  if (!magic.equals(MAGIC.subarray(0, magic.length))) return magic.some(Boolean) ? 'foreign' : 'damaged';
  if (bytes.length < PREAMBLE) return 'damaged';
  if (bytes.readUInt32LE(MAGIC.length) > VERSION) return 'newer';
  const fieldsEnd = PREAMBLE + bytes.readUInt32LE(MAGIC.length + 4);
  if (fieldsEnd + 4 > Math.min(bytes.length, LARGEST_HEADER)) return 'damaged';
  if (bytes.readUInt32LE(fieldsEnd) !== crc32(bytes.subarray(0, fieldsEnd))) return 'damaged';
  const state = decodeFields(bytes.toString('utf8', PREAMBLE, fieldsEnd));
  if (!state) return 'damaged';

  // A table that was cut short still vouches for the pieces that it reaches. The others will fail their check.
  const { table } = state;
  const bitmap = bytes.subarray(fieldsEnd + 4);
  if (bitmap.length < table.bitmap.length) return 'damaged';
  const crcs = Buffer.concat([bitmap.subarray(table.bitmap.length)], table.crcs.length);
  for (let index = 0; index < table.count; index++) {
    if (bitmap.readUInt8(index >> 3) & (1 << (index & 7))) table.add(index, crcs.readUInt32LE(4 * index));
  }
  return state;
}

function decodeFields(json: string): ResumeState | undefined {
  try {
    const { size, pieceSize, seed, ...identity } = JSON.parse(json);
    const isSound =
      [size, pieceSize, seed].every((number) => Number.isSafeInteger(number) && number >= 0) &&
      seed < 2 ** 32 &&
      pieceSize <= 64 * MiB &&
      size / pieceSize <= LARGEST_SIDECAR / 4 &&
      [identity.source, ...Object.values(identity)].every((text) => typeof text === 'string');
    return isSound ? { identity, seed, table: new PieceTable(size, pieceSize) } : undefined;
  } catch {
    return undefined;
  }
}
