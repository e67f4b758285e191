import { isFileRecord, type JournalRecord } from '../journal/record.js';
import type { Batch, Task } from '../task.js';
import { tagged } from './placement.js';

/** The path for a task: the one that it was given before, else `wanted`, tagged if another entry has that. */
export function claim(batch: Batch, task: Task, wanted = task.wanted): string {
  const { journal } = batch.folder;
  const record = journal.get(task.number);
  if (isFileRecord(record)) return record.path;
  const former = task.formerId === undefined ? undefined : journal.get(journal.numberOf(task.formerId));
  // An entry that has once given way does so again, also in a list of failures that lacks its rival.
  let path = earlierTag(record, wanted) ?? earlierTag(former, wanted) ?? wanted;
  let owner = journal.ownerOf(path);
  while (owner !== undefined && owner !== task.number) {
    path = tagged(path, task.id);
    owner = journal.ownerOf(path);
  }
  if (owner === undefined) journal.setOwner(path, task.number);
  return path;
}

/** Whether the task gets its wanted name from `owner`, should that entry turn out to have left the list. */
export function mayInherit(batch: Batch, task: Task, owner: number): boolean {
  const own = batch.folder.journal.get(task.number);
  if (own && (isFileRecord(own) || own.path === tagged(task.wanted, task.id))) return false;
  const owned = batch.folder.found(owner);
  const hasMoved = task.entry.checksum !== undefined && task.entry.checksum === owned?.checksum;
  return !owned || hasMoved || mayReplace(batch, task);
}

/** A file is replaced only if the user allows it, and has chosen its name. */
export function mayReplace({ options: { ifExists } }: Batch, { isGuess }: Task): boolean {
  return !isGuess && (ifExists === 'overwrite' || ifExists === 'update');
}

/** The tagged name under which an entry was begun or has failed. */
function earlierTag(record: JournalRecord | undefined, wanted: string): string | undefined {
  return record && !isFileRecord(record) && record.path === tagged(wanted, record.id) ? record.path : undefined;
}
