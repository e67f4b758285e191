import assert from 'node:assert/strict';
import type { TransferOptions } from '../../api/options.js';
import type { DownloadResult } from '../../api/results.js';
import type { Engine } from '../../download/engine.js';
import { hashFile } from '../../download/hash-file.js';
import { formatChecksum } from '../../integrity/checksum.js';
import { ListChecksums } from './list-checksums.js';

/** Reads the checksums that cover a list. A file at a URL gets the credentials that `firstUrl` would. */
export async function loadListChecksums(
  engine: Engine,
  checksum: string,
  firstUrl: string,
  options: TransferOptions,
): Promise<ListChecksums> {
  const given = await engine.loadChecksums(firstUrl, { ...options, checksum, onProgress: () => {} });
  assert(given, 'the checksum option was lost');
  return new ListChecksums(given, options.onNotice);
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
