import { createHash } from 'node:crypto';
import type { DownloadOptions } from '../../api/options.js';
import { occupantAt } from '../../download/destination/occupant.js';
import type { Engine } from '../../download/engine.js';
import type { Network } from '../../download/fill.js';
import { compareExisting, type ExistingFile } from '../../download/sameness/existing-file.js';
import { compareUnfinished } from '../../download/sameness/unfinished-file.js';
import { withDefaults } from '../../download/settings.js';
import type { Batch, Task } from '../task.js';

/** Gives the task the record that may be its own, if its URL serves the bytes of that file. Says whether it did. */
export async function adoptIfServed(batch: Batch, task: Task, overrides: DownloadOptions): Promise<boolean> {
  const { engine, folder } = batch;
  const { entry, id, number, unproven } = task;
  if (unproven === undefined) return false;
  const record = folder.journal.get(unproven);
  if (record?.state !== 'finished') return false;
  const isFree = (): boolean => [unproven, number].includes(folder.journal.ownerOf(record.path) ?? unproven);
  const path = folder.absolute(record.path);
  const info = await engine.runtime.disk.stat(path, 'follow').catch(() => undefined);
  if (info?.kind !== 'file' || info.size !== record.size || !isFree()) return false;

  const options = withDefaults<DownloadOptions>(batch.options, { ...overrides, headers: entry.headers });
  const signal = options.signal ?? new AbortController().signal;
  const file = { ...occupantAt(engine.runtime.disk, path, info, signal, () => {}), etag: record.etag };
  const isServed =
    (await engine.examine(entry.url, options, (network) => judgeBySamples(network, file))) ??
    (await judgeByHash(engine, entry.url, options, file));
  if (!isServed || !isFree()) return false;
  await folder.handOver(unproven, { id, isExact: true }, true);
  return true;
}

/** Undefined if they cannot tell. Two files may differ between samples, so the validators must agree too. */
async function judgeBySamples(
  { opener, resources, requester }: Network,
  file: ExistingFile,
): Promise<boolean | undefined> {
  using opening = await opener.open(resources, { little: true });
  const { version } = opening;
  if (version.size !== file.size && version.size !== Infinity) return false;
  const { verdict } = await compareUnfinished(file, opening, requester);
  if (verdict === 'changed') return false;
  const isVouchedFor = (await compareExisting(file, version, undefined)).verdict === 'same';
  return verdict === 'same' && isVouchedFor ? true : undefined;
}

async function judgeByHash(
  engine: Engine,
  url: string,
  options: DownloadOptions,
  file: ExistingFile,
): Promise<boolean> {
  const hash = createHash('sha256');
  for await (const chunk of engine.stream(url, { ...options, hash: false, anyContent: true })) hash.update(chunk);
  return hash.digest('hex') === (await file.hash('sha256'));
}
