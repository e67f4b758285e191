import type { Outcome, Progress } from '../../api/results.js';
import { runBatch } from '../../batch/batch.js';
import type { Engine } from '../../download/engine.js';
import { failsToList } from '../../sources/entries.js';
import { Filter } from '../../sources/filter.js';
import type { Ask, Store } from '../../sources/stores/store.js';
import { formatSize } from '../../text/units.js';
import { Address } from '../../url/address.js';
import { redactUrl } from '../../url/url.js';
import type { DownloadFlags } from '../arguments/flags.js';
import { EXIT } from '../exit-codes.js';
import { outputDrained } from '../report/output.js';
import { Tally } from '../report/tally.js';
import type { Context } from '../run-command.js';
import { counted } from './counted.js';

/** Downloads each address into the store of its own tool, and prints where it is. */
export async function fillStores(engine: Engine, urls: string[], flags: DownloadFlags, context: Context) {
  const { signal, reporter } = context;
  let code: number = EXIT.done;
  for (const url of urls) {
    const store = await openStore(engine, new Address(url), flags, context);
    const tally = new Tally();
    tally.total = store.size;
    reporter.startBatch(tally, true);
    try {
      for await (const outcome of fill(engine, store, flags)) {
        tally.add(outcome);
        reporter.outcome(outcome);
        await outputDrained(signal);
      }
      if (tally.failed > 0) code = EXIT.someFailed;
      const path = tally.failed === 0 && !flags.dryRun && (await store.publish());
      if (path) reporter.record({ event: 'stored', url, path }, path);
      tally.complete = true;
    } finally {
      reporter.endBatch(tally);
    }
  }
  return code;
}

async function openStore(engine: Engine, address: Address, flags: DownloadFlags, { signal, reporter }: Context) {
  const ask: Ask = (work) => engine.withSourceContext(address, work).catch(failsToList(redactUrl(address), signal));
  if (flags.hfCache)
    return (await import('../../sources/stores/hub-cache.js')).openHubCache(address, new Filter(flags), ask);
  const onCheck = (size: number): void =>
    reporter.notice({ kind: 'waiting', message: `Checking a blob of ${formatSize(size)} that Ollama has already.` });
  return (await import('../../sources/stores/ollama-store.js')).openOllamaStore(address, ask, { signal, onCheck });
}

async function* fill(engine: Engine, store: Store, flags: DownloadFlags): AsyncGenerator<Outcome> {
  // A blob is named by its hash, so one with another hash is damaged.
  const { ifExists = 'update', dryRun, checksum } = flags;
  const report = engine.defaults.onProgress;
  const onProgress =
    report && ((progress: Progress) => report({ ...progress, path: progress.path && store.nameOf(progress.path) }));
  const options = {
    dir: store.dir,
    journal: store.hasJournal,
    followsLinks: true,
    ifExists,
    dryRun,
    checksum,
    onProgress,
  };
  if (!dryRun) await store.prepare();
  yield* store.present;
  if (store.entries.length === 0) return;
  for await (const outcome of runBatch(engine, counted(store.entries), options)) yield* await store.settle(outcome);
}
