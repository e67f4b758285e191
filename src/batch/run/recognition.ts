import type { DownloadResult } from '../../api/results.js';
import { hashFile } from '../../download/hash-file.js';
import type { Match } from '../../download/sameness/existing-file.js';
import { type Checksum, formatChecksum, parseChecksum } from '../../integrity/checksum.js';
import type { FileInfo } from '../../storage/disk/disk.js';
import { Address } from '../../url/address.js';
import { redactUrl } from '../../url/url.js';
import { looksAsRecorded } from '../folder/bulk-stat.js';
import type { FileRecord } from '../journal/record.js';
import type { Batch, Task } from '../task.js';

/** The result of a task for which nothing needs doing, if it is one. It takes no I/O. */
export function confirm(batch: Batch, task: Task): DownloadResult | undefined {
  const record = batch.folder.found(task.number);
  const match = record && meetsExpectation(batch, task, record);
  if (!match) return undefined;
  return {
    url: redactUrl(task.url),
    path: batch.folder.absolute(record.path),
    size: record.size,
    checksum: match.checksum,
    verified: match.verifiedBy !== undefined,
    verifiedBy: match.verifiedBy,
    status: 'kept',
    resumedBytes: 0,
    seconds: 0,
  };
}

/** Whether the entry says which version its source has now, so that even an update need not ask the server. */
export function isCurrent({ folder }: Batch, { entry, url, number }: Task): boolean {
  if (entry.etag !== undefined) return entry.etag === folder.found(number)?.etag;
  return entry.checksum !== undefined && url instanceof Address;
}

/** Whether the journal shows the file at `path` to be the task's, as when another process has just saved it. */
export async function recognise(
  batch: Batch,
  task: Task,
  { path, size, modified }: FileInfo & { path: string },
  signal: AbortSignal | undefined,
): Promise<Match | undefined> {
  const record = batch.folder.journal.get(task.number);
  if (record?.state !== 'finished' || record.path !== path || record.size !== size) return undefined;
  const match = meetsExpectation(batch, task, record);
  if (!match || looksAsRecorded(record, size, modified)) return match;
  // Copying a folder changes the times and not the bytes.
  const recorded = parseChecksum(record.checksum ?? '');
  if (!recorded) return undefined;
  const hex = await hashFile(batch.engine.runtime.disk, batch.folder.absolute(path), recorded.algorithm, signal);
  return hex === recorded.hex ? match : undefined;
}

/** The hash that the user expects of the task's file, were it at `path`. Undefined too if the lines for it disagree. */
export function expectedChecksum(
  { checksums }: Pick<Batch, 'checksums'>,
  { entry, url }: Pick<Task, 'entry' | 'url'>,
  path: string,
): string | undefined {
  const listed = entry.checksum ? undefined : checksums?.peek(path, url);
  return listed ? formatChecksum(listed) : entry.checksum;
}

function meetsExpectation(batch: Batch, task: Task, record: FileRecord): Match | undefined {
  const { size = record.size, checksum, etag } = task.entry;
  if (etag !== undefined && etag !== (record.etag ?? etag)) return undefined;
  let listed: Checksum | undefined;
  try {
    listed = checksum ? undefined : batch.checksums?.find(record.path, task.url);
  } catch {
    // Its lines disagree, which the download will report.
    return undefined;
  }
  const expected = checksum ?? (listed && formatChecksum(listed));
  if (size !== record.size || (expected ?? record.checksum) !== record.checksum) return undefined;
  const verifiedBy = expected ? (listed?.source ?? 'checksum') : record.verifiedBy;
  return { verdict: 'same', checksum: record.checksum, verifiedBy };
}
