import { asRangefetchError, type RangefetchError } from '../../api/errors.js';
import type { Notice, Progress } from '../../api/results.js';
import { runBatch } from '../../batch/batch.js';
import { recallListing, remember } from '../../download/cache/listings.js';
import type { Engine } from '../../download/engine.js';
import { hasChecksum } from '../../download/hash-file.js';
import { failsToList } from '../../sources/entries.js';
import { Filter } from '../../sources/filter.js';
import type { Ask, KnownFiles, Memory, Store, Stored } from '../../sources/stores/store.js';
import { formatSize, MiB } from '../../text/units.js';
import { Address } from '../../url/address.js';
import { redactUrl } from '../../url/url.js';
import type { DownloadFlags } from '../arguments/flags.js';
import { EXIT } from '../exit-codes.js';
import { outputDrained } from '../report/output.js';
import { Tally } from '../report/tally.js';
import { shortPath } from '../report/wording.js';
import type { Context } from '../run-command.js';
import { counted } from './counted.js';
import { together } from './together.js';

/** Downloads each address into the store of its own tool, and prints where it is. */
export async function fillStores(engine: Engine, urls: string[], flags: DownloadFlags, context: Context) {
  const { signal, reporter } = context;
  let code: number = EXIT.done;
  const failures: RangefetchError[] = [];
  for (const url of urls) {
    const store = await openStore(engine, new Address(url), flags, context).catch((error: unknown) => {
      if (signal.aborted) throw error;
      failures.push(asRangefetchError(error));
    });
    if (!store) continue;
    const tally = new Tally(flags.dryRun);
    tally.total = store.size;
    reporter.startBatch(tally, true);
    try {
      for await (const outcome of fill(engine, store, flags, context)) {
        tally.add(outcome);
        reporter.outcome(flags.json ? outcome : byName(outcome));
        await outputDrained(signal);
      }
      if (tally.failed > 0) code = EXIT.someFailed;
      const path = tally.failed === 0 && !flags.dryRun && (await store.publish());
      // Released versions gave scripts the path in this notice alone.
      if (path && flags.json && flags.hfCache)
        reporter.notice({ kind: 'list', message: `The snapshot is in ${shortPath(path)}` });
      if (path) reporter.record({ event: 'stored', url, path }, path);
      tally.complete = true;
    } finally {
      reporter.endBatch(tally);
    }
  }
  if (failures.length > 0) throw together(failures);
  return code;
}

async function openStore(engine: Engine, address: Address, flags: DownloadFlags, { signal, reporter }: Context) {
  const ask: Ask = (work) => engine.withSourceContext(address, work).catch(failsToList(redactUrl(address)));
  const { cache, offlineBy } = engine.runtime;
  const notes = flags.dryRun ? undefined : cache;
  const isOffline = offlineBy(address) !== undefined;
  const onNotice = (notice: Notice): void => reporter.notice(notice);
  if (flags.hfCache) {
    const memory: Memory<KnownFiles> = {
      isOffline,
      recall: async () => cache && recallListing(cache, address.text, isOffline, onNotice),
      remember: async (listing) => notes && remember(notes, address.text, listing, onNotice),
    };
    const { openHubCache } = await import('../../sources/stores/hub-cache.js');
    return openHubCache(address, new Filter(flags, onNotice), ask, { memory, requireChecksum: flags.requireChecksum });
  }
  const subject = `manifest ${address.text}`;
  const memory: Memory<string> = {
    isOffline,
    async recall() {
      const note = isOffline ? await cache?.recall(subject) : undefined;
      return typeof note === 'string' ? note : undefined;
    },
    remember: async (manifest) => notes?.note(subject, manifest, onNotice),
  };
  const holds = async (path: string, { digest, size }: { digest: string; size: number }): Promise<boolean> => {
    if (size > 256 * MiB)
      onNotice({ kind: 'waiting', message: `Checking a blob of ${formatSize(size)} that Ollama has already.` });
    return hasChecksum(engine.runtime.disk, path, digest, signal);
  };
  const { openOllamaStore } = await import('../../sources/stores/ollama-store.js');
  return openOllamaStore(address, ask, { memory, holds });
}

/** People know a file by its name in the snapshot. */
function byName(outcome: Stored): Stored {
  return outcome.status === 'failed' ? outcome : { ...outcome, path: outcome.snapshotPath ?? outcome.path };
}

async function* fill(
  engine: Engine,
  store: Store,
  flags: DownloadFlags,
  { signal, reporter }: Context,
): AsyncGenerator<Stored> {
  // A blob is named by its hash, so one with another hash is damaged.
  const { ifExists = 'update', dryRun, checksum } = flags;
  const report = engine.defaults.onProgress;
  const named = (progress: Progress) => report?.({ ...progress, path: progress.path && store.nameOf(progress.path) });
  // Scripts know a file of the Hub's cache by its blob.
  const onProgress = report && !(flags.json && flags.hfCache) ? named : report;
  const options = {
    dir: store.dir,
    journal: store.hasJournal,
    followsLinks: true,
    ifExists,
    dryRun,
    checksum,
    onProgress,
    onBatchProgress: report && reporter.batchProgress.bind(reporter),
  };
  if (!dryRun) await store.prepare();
  const onNotice = (notice: Notice): void => reporter.notice(notice);
  for (const outcome of store.present) {
    if (outcome.status === 'kept' && !dryRun)
      await engine.runtime.cache?.add(outcome.path, outcome.checksum, { signal, onNotice });
    yield outcome;
  }
  if (store.entries.length === 0) return;
  for await (const outcome of runBatch(engine, counted(store.entries), options)) yield* await store.settle(outcome);
}
