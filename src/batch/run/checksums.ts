import type { Engine } from '../../download/engine.js';
import { hashFile } from '../../download/hash-file.js';
import { RangefetchError } from '../../errors.js';
import { formatChecksum } from '../../integrity/checksum.js';
import type { ChecksumFile } from '../../integrity/checksum-file.js';
import type { TransferOptions } from '../../options.js';
import type { DownloadResult } from '../../results.js';

/** Reads the checksum file that covers a list. One at a URL gets the credentials that `firstUrl` would. */
export async function loadListChecksums(
  engine: Engine,
  checksum: string,
  firstUrl: string,
  options: TransferOptions,
): Promise<ChecksumFile> {
  const checksums = await engine.loadChecksums(firstUrl, { ...options, checksum, onProgress: () => {} });
  if (checksums && 'find' in checksums) return checksums;
  throw new RangefetchError('INVALID_INPUT', 'One hash cannot be right for several files.', {
    hint: 'Give the path or URL of a checksum file, or a checksum in each entry.',
  });
}

/** A file that was kept for its size and time has not been hashed, and its record needs that. */
export async function withHash(
  engine: Engine,
  result: DownloadResult,
  { hash, signal }: TransferOptions,
): Promise<DownloadResult> {
  if (result.checksum !== undefined || hash === false) return result;
  const hex = await hashFile(engine.runtime.disk, result.path, 'sha256', signal);
  return { ...result, checksum: formatChecksum({ algorithm: 'sha256', hex }) };
}
