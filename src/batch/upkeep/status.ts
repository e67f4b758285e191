import { dirname, join } from 'node:path';
import { Readable } from 'node:stream';
import type { ErrorCode } from '../../api/errors.js';
import { isFileRecord, type JournalRecord } from '../../journal/record.js';
import { nodeDisk } from '../../storage/disk/node-disk.js';
import { isLocked } from '../../storage/locks/locked-file.js';
import { workPaths } from '../../storage/names.js';
import { archiveOf } from '../../unpack/folder/staging.js';
import { leftoversIn, readJournal } from './leftovers.js';

const STATS_AT_ONCE = 256;
const CHANGED = 'The file of this name is not the one that was finished.';

export interface FileStatus {
  /** `missing` was finished once, and is now gone, of another size, or known to be damaged. `left` is gone from its source. */
  state: 'finished' | 'missing' | 'partial' | 'failed' | 'left';
  path?: string;
  url?: string;
  size?: number;
  /** Of a partial: how much is held, and whether a process is at work on it. */
  bytes?: number;
  active?: boolean;
  checksum?: string;
  code?: ErrorCode;
  message?: string;
}

/** What is finished, partial and failed in a folder. It changes nothing. */
export async function* folderStatus(folder: string): AsyncGenerator<FileStatus> {
  const { dir, journal } = await readJournal(folder);
  const partials = new Set<string>();
  for await (const { path, paths, table, isFolder } of leftoversIn(dir, journal)) {
    if (!(await nodeDisk.stat(paths.partial, 'no-follow'))) continue;
    partials.add(path);
    // An archive's own partial stands for the folder that is built from it.
    const archive = isFolder && (await archiveOf(nodeDisk, paths.partial));
    if (archive && (await nodeDisk.stat(workPaths(join(dirname(paths.partial), archive)).sidecar, 'no-follow')))
      continue;
    yield {
      state: 'partial',
      path,
      size: table?.size,
      bytes: isFolder ? undefined : (table?.heldBytes ?? 0),
      message: isFolder ? 'It is partly unpacked.' : undefined,
      active: await isLocked(nodeDisk, paths.partial, paths.lock),
    };
  }

  const statusOf = async (record: JournalRecord): Promise<FileStatus[]> => {
    const { path } = record;
    if (record.state === 'failed')
      return [{ state: 'failed', path, url: record.url, code: record.code, message: record.message }];
    if (!isFileRecord(record)) return [];
    const info = await nodeDisk.stat(join(dir, path), 'follow').catch(() => undefined);
    const isThere = record.state === 'finished' && info !== undefined && (record.unpacked || info.size === record.size);
    const file = { path, size: (record.unpacked ?? record).size, checksum: record.checksum };
    if (record.hasLeft) return info ? [{ state: 'left', ...file }] : [];
    if (isThere) return [{ state: 'finished', ...file }];
    return partials.has(path) ? [] : [{ state: 'missing', ...file, message: info && CHANGED }];
  };
  yield* Readable.from(journal.records()).flatMap(statusOf, { concurrency: STATS_AT_ONCE });
}
