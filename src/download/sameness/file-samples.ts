import { crc32 } from 'node:zlib';
import { KiB } from '../../text/units.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import { RESUME_SAMPLES, servesSamples } from './samples.js';

const SAMPLE = 64 * KiB;

/** How a file compares with the server's, where that was looked at: all of it, its start alone, or samples throughout. */
export type Likeness = 'differs' | 'whole' | 'starts-alike' | 'matches';

interface LocalFile {
  size: number;
  read(position: number, length: number): Promise<Buffer>;
}

/** By the bytes that the first response has brought anyway. */
export async function compareHead({ size, read }: LocalFile, { peek, version, served }: Opening): Promise<Likeness> {
  const { bytes, isWhole } = await peek();
  const theirs = bytes.subarray(0, size);
  if (!theirs.equals(await read(0, theirs.length))) return 'differs';
  const theirSize = isWhole && !served.isRange ? bytes.length : version.size;
  return theirs.length === size && theirSize === size ? 'whole' : 'starts-alike';
}

/** For a file that starts alike: by samples up to its last byte, if the server gives any. */
export async function compareSamples(file: LocalFile, opening: Opening, requester: Requester): Promise<Likeness> {
  if (!opening.served.isRange || opening.version.size === Infinity || file.size === 0) return 'starts-alike';
  const count = Math.min(RESUME_SAMPLES - 1, Math.ceil(file.size / SAMPLE));
  // The last comes first, since that is where an error page or a torn write would be.
  const ends = Array.from({ length: count }, (_, step) => Math.ceil(file.size * (1 - step / count)));
  const samples = ends.map(async (end) => {
    const start = Math.max(0, end - SAMPLE);
    return { start, end, crc: crc32(await file.read(start, end - start)) };
  });
  // The first response gives its turn at the host to the samples, since there may be only one.
  opening.leave();
  const matches = await servesSamples(opening, await Promise.all(samples), 0, requester);
  if (matches === undefined) return 'starts-alike';
  return matches ? 'matches' : 'differs';
}
