import type { FolderPlace } from '../../download/destination/destination.js';
import { nameInUrl } from '../../http/file-name.js';
import { excerpt } from '../../text/printable.js';
import { hasArchiveSuffix, mayBeArchive } from '../../unpack/names.js';
import { partOf } from '../../unpack/parts.js';
import { redactUrl } from '../../url/url.js';
import { pathWithin } from '../placement.js';
import type { EntryStore, PlacedEntry, Workplace } from '../task.js';

/** Whether an entry that is saved at `path` is looked into. */
export function isCandidate({ url, isGuess, entry }: PlacedEntry, path: string): boolean {
  return entry.extract !== undefined || mayBeArchive(path) || (!isGuess && hasArchiveSuffix(nameInUrl(url)));
}

/** For a queue's worker. The parts of a split archive go to any machines, so none of those can join them. */
export function unlessPart({ options }: Workplace, { wanted, url }: PlacedEntry): { extract?: false } {
  if (!options.extract || !partOf(wanted)) return {};
  const message = `${excerpt(wanted)} is not unpacked: a queue saves the parts of a split archive as they are.`;
  options.onNotice?.({ kind: 'warning', message, url: redactUrl(url) });
  return { extract: false };
}

/** Where an entry's archive is unpacked. Its folder takes a name and gets a record as a file would. */
export function folderPlace({ folder, options }: Workplace, task: PlacedEntry, store: EntryStore): FolderPlace {
  const { id, wanted } = task;
  const last = store.unpacked;
  return {
    isAlone: false,
    isTrusted: options.journal !== false && options.ifExists !== 'update',
    last: last && folder.absolute(last.path),
    hasArchiveUrl: !mayBeArchive(wanted) && isCandidate(task, wanted),
    claim: async (path) => folder.absolute(last?.path ?? (await store.claim(pathWithin(folder.dir, path), 'folder'))),
    isDamaged: async (path) => last?.state === 'damaged' && folder.absolute(last.path) === path,
    record: async (path, file) => void (await store.record(await folder.recordOf(id, path, file))),
  };
}
