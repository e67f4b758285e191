import { crc32 } from 'node:zlib';
import type { Sample } from '../../storage/partial/piece-table.js';
import { KiB } from '../../text/units.js';
import type { Opening } from '../requests/opener.js';
import type { Requester } from '../requests/requester.js';
import type { Comparison, ExistingFile } from './existing-file.js';
import { RESUME_SAMPLES, servesSamples } from './samples.js';

const SAMPLE = 64 * KiB;
const OTHER_BYTES = { verdict: 'changed', why: "its bytes are not those of the server's file" } as const;

/** Judges a file that curl or wget may have left, by samples from its first bytes to its last. */
export async function compareUnfinished(
  existing: ExistingFile,
  opening: Opening,
  requester: Requester,
): Promise<Comparison> {
  const { size } = opening.version;
  if (existing.size === 0) return { verdict: 'unfinished', usableBytes: 0 };
  if (!opening.served.isRange || size === Infinity) {
    // All of it must be fetched anyway. Its start shows whether it is ours to replace.
    if (existing.size === size) return { verdict: 'compare-bytes' };
    const theirs = (await opening.peek()).bytes.subarray(0, existing.size);
    const isAlike = theirs.length > 0 && theirs.equals(await existing.read(0, theirs.length));
    return isAlike ? { verdict: 'unfinished', usableBytes: 0 } : OTHER_BYTES;
  }
  // The first response gives its turn at the host to the samples, since there may be only one.
  opening.leave();
  if (!(await servesSamples(opening, await samplesOf(existing), 0, requester))) return OTHER_BYTES;
  return existing.size === size ? { verdict: 'same' } : { verdict: 'unfinished', usableBytes: existing.size };
}

/** The last comes first, since that is where an error page or a torn write would be. */
function samplesOf({ size, read }: ExistingFile): Promise<Sample[]> {
  const last = Math.max(0, size - SAMPLE);
  const starts = Array.from({ length: RESUME_SAMPLES }, (_, step) =>
    Math.floor(last * (1 - step / (RESUME_SAMPLES - 1))),
  );
  return Promise.all(
    [...new Set(starts)].map(async (start) => {
      const end = Math.min(size, start + SAMPLE);
      return { start, end, crc: crc32(await read(start, end - start)) };
    }),
  );
}
