import { asRangefetchError } from '../../api/errors.js';
import type { DownloadOptions } from '../../api/options.js';
import type { DownloadResult } from '../../api/results.js';
import { Busy } from '../../download/destination/destination.js';
import { lookAt } from '../../download/destination/existing.js';
import { isFileRecord } from '../../journal/record.js';
import { fetchEntry } from '../fetch-entry.js';
import { JournalStore } from '../plan/journal-store.js';
import type { Names } from '../plan/names.js';
import type { Batch, EntryStore, Task } from '../task.js';

/** Fetches a task, and tells the journal what became of it. Rejects with `Busy` too. */
export async function runTask(
  batch: Batch,
  names: Names,
  task: Task,
  overrides: DownloadOptions,
  onFetched: () => void,
): Promise<DownloadResult> {
  const { folder } = batch;
  const store = new JournalStore(batch, names, task);
  // A repeat that expects other bytes must not undo what has been reported.
  if (task.isRepeat && folder.found(task.number)) overrides.ifExists = 'verify';
  else folder.markFound(task.number, false);
  try {
    store.noteBegun();
    const adopted = task.unproven !== undefined && (await adopt(batch, task, task.unproven, overrides));
    const result = adopted || (await fetchEntry(batch, task, store, overrides, onFetched));
    // A file that was skipped unseen has no record.
    if (result.unasked && !result.checksum) return result;
    folder.markFound(task.number);
    if (store.taggedCopy) await store.taggedCopy.remove().catch(() => {});
    return result;
  } catch (error) {
    if (error instanceof Busy) throw error;
    const failure = asRangefetchError(error);
    if (failure.code !== 'ABORTED') await store.noteFailure(failure);
    throw failure;
  }
}

/** Keeps the file that the first release recorded under a shared id, if the task's URL serves its bytes. */
async function adopt(
  batch: Batch,
  task: Task,
  former: number,
  overrides: DownloadOptions,
): Promise<DownloadResult | undefined> {
  const { engine, folder } = batch;
  const saved = folder.journal.get(former);
  if (!isFileRecord(saved) || !(await lookAt(engine.runtime.disk, folder.absolute(saved.path)))) return undefined;
  const store: EntryStore = {
    id: task.id,
    path: saved.path,
    wasSaved: true,
    claim: async () => saved.path,
    recordAt: async () => ({ saved, owner: 'perhaps' }),
    async record(record) {
      if (!folder.journal.get(former)) throw new Busy(folder.absolute(saved.path));
      await folder.journal.add(record);
    },
  };
  return fetchEntry(batch, task, store, { ...overrides, ifExists: 'verify', continue: false }).catch((error) => {
    if (asRangefetchError(error).code !== 'EXISTS') throw error;
    return undefined;
  });
}
