import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { DownloadResult, Outcome } from '../../api/results.js';
import { decide, type Keep } from '../../download/destination/decide.js';
import { keptResult } from '../../download/destination/reservation.js';
import { Survey } from '../../download/destination/survey.js';
import { assertVerified } from '../../download/proof.js';
import { settingsOf } from '../../download/settings.js';
import { checkMaxSize } from '../../download/size-limits.js';
import { redactUrl } from '../../url/url.js';
import { isCandidate } from '../archives/place.js';
import { expectedChecksum } from '../checksums/list-checksums.js';
import { entryDestination } from '../fetch-entry.js';
import { renamingNotice } from '../placement.js';
import type { Batch, EntryStore, Task } from '../task.js';
import { NameUndecided } from './journal-store.js';

/**
 * The result of a task whose file is as it was saved, if nothing more has to be known. It takes no I/O. `isSettled` says
 * that this run has dealt with the file already.
 */
export function keptAsFound(batch: Batch, task: Task, isSettled = false): DownloadResult | undefined {
  const { folder, options, checksums } = batch;
  const { entry, number, url } = task;
  const saved = folder.found(number);
  if (!saved || folder.journal.recordAt(saved.path)?.id !== task.id) return undefined;
  if (saved.unpacked || entry.extract || (options.extract && isCandidate(task, saved.path))) return undefined;
  const checksum = expectedChecksum(checksums, task, saved.path);
  if (checksum === 'in doubt') return undefined;
  const { ifExists = 'verify' } = options;
  const { size, modified, inode } = saved;
  const decision = decide({
    ifExists,
    wanted: { size: entry.size, etag: entry.etag, checksum },
    file: { kind: 'file', size, modified, inode },
    recorded: { saved, owner: 'this', isTrusted: ifExists !== 'update' || isSettled },
  });
  if (decision.action !== 'keep' || decision.by === 'nothing') return undefined;
  if (options.requireChecksum && !decision.verifiedBy) return undefined;
  return kept(url, folder.absolute(saved.path), size, isSettled ? { ...decision, by: 'evidence' } : decision);
}

/** What a real run would do with a task, as far as the disk can tell. */
export async function predict(batch: Batch, task: Task, store: EntryStore): Promise<Outcome> {
  const { engine, folder, options } = batch;
  const { entry, id } = task;
  const url = redactUrl(task.url);
  try {
    const settings = settingsOf(options);
    const destination = entryDestination(batch, task, store);
    if (await batch.isCleared?.(store.path))
      return { status: 'planned', url, path: folder.absolute(store.path), entry };
    if (!options.followsLinks) await folder.checkLinks(store.path);
    const archive = options.extract && (await predictArchive(batch, task, store));
    if (archive) return archive;
    const survey = new Survey(destination, settings, { disk: engine.runtime.disk, signal: options.signal });
    const { path, occupant, decision } = await survey.of(destination.guess());
    if (occupant && decision.action === 'keep') {
      assertVerified(settings, decision.verifiedBy, path);
      return { ...kept(task.url, path, occupant.info.size, decision), entry };
    }
    checkMaxSize(entry.size ?? 0, settings.maxSize);
    const notice = !store.wasSaved && renamingNotice(store.path, id, url, 'To be saved');
    if (notice) options.onNotice?.(notice);
    const uncertain = decision?.action === 'ask' || task.unproven !== undefined || undefined;
    return { status: 'planned', url, path, uncertain, entry };
  } catch (error) {
    if (error instanceof NameUndecided || (error instanceof RangefetchError && error.code === 'ABORTED')) throw error;
    return { status: 'failed', url, entry, error: asRangefetchError(error) };
  }
}

async function predictArchive(batch: Batch, task: Task, store: EntryStore): Promise<Outcome | undefined> {
  return (await import('../archives/predict-archive.js')).predictArchive(batch, task, store);
}

function kept(url: URL, path: string, size: number, keep: Keep): DownloadResult {
  const verified = keep.verifiedBy !== undefined;
  return Object.assign(keptResult(path, size, keep), { url: redactUrl(url), verified, seconds: 0 });
}
