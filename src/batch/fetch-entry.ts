import type { DownloadOptions } from '../api/options.js';
import type { DownloadResult } from '../api/results.js';
import { noLineFor } from '../download/checksums.js';
import type { Recorded } from '../download/destination/decide.js';
import type { Destination, Target } from '../download/destination/destination.js';
import { withDefaults } from '../download/settings.js';
import { parseChecksum } from '../integrity/checksum.js';
import type { FileRecord, Unstamped } from '../journal/record.js';
import { redactUrl } from '../url/url.js';
import { inFolderOf, pathWithin, renamingNotice } from './placement.js';
import type { PlacedEntry, Workplace } from './task.js';

/** Who keeps an entry's name and record: the journal for a batch, and Redis for a worker. Paths are within the folder. */
export interface EntryStore {
  /** Reserved before the first request, so that two processes never fetch one entry. */
  readonly path: string;
  /** The id that a tag is made of, and whether the entry has been saved at `path` before. */
  readonly id: string;
  readonly wasSaved: boolean;
  /** The path for the name that the server has chosen. */
  claim(wanted: string): Promise<string>;
  recordAt(path: string): Promise<Recorded | undefined>;
  record(record: Unstamped<FileRecord>): Promise<unknown>;
}

/** One try at an entry, for batches and queue workers alike. Rejects with `Busy` too. */
export async function fetchEntry(
  workplace: Workplace,
  task: PlacedEntry,
  store: EntryStore,
  overrides: DownloadOptions,
  onFetched?: () => void,
): Promise<DownloadResult> {
  const { engine, folder, options } = workplace;
  const { mirrors, headers } = task.entry;
  if (!options.followsLinks) await folder.checkLinks(store.path);
  const destination = entryDestination(workplace, task, store, onFetched);
  const own = withDefaults(options, Object.assign({ mirrors, headers }, overrides));
  const result = await engine.downloadTo(destination, task.url, own);
  const notice = !store.wasSaved && renamingNotice(pathWithin(folder.dir, result.path), store.id, result.url);
  if (notice) options.onNotice?.(notice);
  return result;
}

export function entryDestination(
  { folder, options, checksums }: Workplace,
  { entry, id, url, wanted, isGuess }: PlacedEntry,
  store: EntryStore,
  onFetched?: () => void,
): Destination {
  const isFinal = !isGuess || store.wasSaved;
  let checksum = entry.checksum === undefined ? undefined : parseChecksum(entry.checksum);
  const targetAt = (path: string): Target => {
    checksum ??= checksums?.find(path, url);
    return { path: folder.absolute(path), checksum };
  };
  return {
    url,
    size: entry.size,
    etag: entry.etag,
    hasChecksums: checksum !== undefined || checksums !== undefined,
    recordsHash: options.journal !== false,
    onFetched,
    guess: () => Object.assign(targetAt(store.path), { isReserved: true, isFinal }),
    async choose(serverName) {
      const named = isFinal ? wanted : inFolderOf(wanted, serverName());
      const path = named === wanted ? store.path : await store.claim(named);
      const target = targetAt(path);
      if (checksums && !checksum)
        options.onNotice?.({ kind: 'warning', message: noLineFor(path), url: redactUrl(url) });
      return target;
    },
    recordAt: (path) => store.recordAt(pathWithin(folder.dir, path)),
    record: async (path, file) => void (await store.record(await folder.recordOf(id, path, file))),
  };
}
