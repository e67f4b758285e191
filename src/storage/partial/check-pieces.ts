import { crc32 } from 'node:zlib';
import { MiB } from '../../text/units.js';
import type { PartialFile } from './partial-file.js';
import type { ResumeState } from './sidecar.js';

const READ_AHEAD = MiB;

/** Reads held pieces back, in rising order. `bytes` is absent for one without its CRC, and valid until the next. */
export async function* checkPieces(
  partial: PartialFile,
  { table, seed }: ResumeState,
  indexes: Iterable<number> = table.held(),
): AsyncGenerator<{ index: number; bytes: Buffer | undefined }> {
  const buffer = Buffer.allocUnsafeSlow(Math.max(READ_AHEAD, table.pieceSize));
  let loaded = { start: 0, end: 0, bytes: buffer as Buffer };
  for (const index of indexes) {
    const sample = table.sampleOf(index);
    if (!sample) continue;
    const { start, end, crc } = sample;
    if (end > loaded.end) loaded = { start, end: start + buffer.length, bytes: await partial.read(buffer, start) };
    const bytes = loaded.bytes.subarray(start - loaded.start, end - loaded.start);
    yield { index, bytes: bytes.length === end - start && crc32(bytes, seed) === crc ? bytes : undefined };
  }
}
