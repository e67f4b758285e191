import type { DownloadOptions } from '../api/options.js';
import type { DownloadResult } from '../api/results.js';
import { noLineFor } from '../download/checksums.js';
import type { Destination, Target } from '../download/destination/destination.js';
import { withDefaults } from '../download/settings.js';
import { parseChecksum } from '../integrity/checksum.js';
import { redactUrl } from '../url/url.js';
import { folderPlace, isCandidate } from './archives/place.js';
import { inFolderOf, pathWithin, renamingNotice } from './placement.js';
import { type EntryStore, listenersFor, type PlacedEntry, type Workplace } from './task.js';

/** One try at an entry, for batches and queue workers alike. Rejects with `Busy` too. */
export async function fetchEntry(
  workplace: Workplace,
  task: PlacedEntry,
  store: EntryStore,
  overrides: DownloadOptions,
  onFetched?: () => void,
): Promise<DownloadResult> {
  const { engine, folder, options } = workplace;
  const { mirrors, headers, extract } = task.entry;
  if (!options.followsLinks) await folder.checkLinks(store.path);
  const destination = entryDestination(workplace, task, store, onFetched);
  const own = withDefaults(
    options,
    Object.assign({ mirrors, headers, extract }, listenersFor(workplace, task.entry), overrides),
  );
  // A server may yet give it an archive's name.
  const mayUnpack = own.extract && (isCandidate(task, store.path) || (task.isGuess && !store.wasSaved));
  const result = await (mayUnpack
    ? engine.unpackTo(destination, folderPlace(workplace, task, store), task.url, own)
    : engine.downloadTo(destination, task.url, own));
  const notice =
    !store.wasSaved && !store.unpacked && renamingNotice(pathWithin(folder.dir, result.path), store.id, result.url);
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
