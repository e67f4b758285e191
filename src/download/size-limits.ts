import { RangefetchError } from '../api/errors.js';
import { formatSize } from '../text/units.js';

const LARGEST_FILE = 2 ** 44;

/** Throws if a file is, or has grown, larger than allowed. */
export function checkMaxSize(size: number, maxSize: number): void {
  const most = Math.min(maxSize, LARGEST_FILE);
  if (size <= most) return;
  const message = `The file has at least ${formatSize(size)}, over the limit of ${formatSize(most)}.`;
  throw new RangefetchError('TOO_LARGE', message);
}

/** Throws if the file is not as long as its entry says. */
export function checkListedSize(size: number, listed: number | undefined): void {
  if (listed === undefined || listed === size) return;
  throw new RangefetchError('CHECKSUM_MISMATCH', `The file has ${size} bytes, and its entry says ${listed}.`);
}
