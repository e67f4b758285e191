import { isUtf8 } from 'node:buffer';

/** One thing in an archive, as the archive describes it. */
export interface Member {
  /** Not yet checked in any way. */
  name: string;
  kind: 'file' | 'folder' | 'symlink' | 'hardlink' | 'special';
  size: number;
  mode: number;
  /** Milliseconds since the epoch. */
  modified: number;
  /** That of the content, where the archive's reader holds it to one. */
  crc?: number;
  /** Where a link leads. */
  target?: string;
}

/** Bytes in order. Each chunk is lent until the next is asked for. */
export type Chunks = AsyncIterable<Buffer>;

/** The content of a file. A number stands for a hole of so many zeros. */
export type Content = AsyncIterable<Buffer | number>;

export interface Range {
  start: number;
  end: number;
}

/** The bytes of an archive, which may still be on their way. */
export interface ArchiveBytes {
  /** Enough of the start to tell the format by. */
  head(): Promise<Buffer>;
  /** The bytes of these ranges, end to end. They ascend, and the last may reach beyond the archive. Called once. */
  read(ranges: Range[]): Chunks;
  size(): Promise<number>;
  /** Bytes out of turn, for a ZIP's directory. */
  readAhead(range: Range): Promise<Buffer>;
  /** Whether `readAhead` is sure to give the bytes that `read` would. */
  readonly isSteady: boolean;
  /** Where each part starts, if the archive is a set. Known once `size` is. */
  partStarts?(): number[];
}

/** Old tools wrote names in their locale's encoding. Latin-1 at least keeps different names apart. */
export function decodeName(bytes: Buffer, otherwise = (raw: Buffer): string => raw.toString('latin1')): string {
  const text = bytes.toString();
  return text.includes('\ufffd') && !isUtf8(bytes) ? otherwise(bytes) : text;
}
