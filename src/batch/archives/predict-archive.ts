import { basename, dirname, join } from 'node:path';
import { asRangefetchError } from '../../api/errors.js';
import type { Outcome } from '../../api/results.js';
import { choiceOf } from '../../download/archive/choice.js';
import type { Extraction } from '../../download/archive/extraction.js';
import { remoteBytes } from '../../download/archive/remote-bytes.js';
import { keptFolder, Unpacking } from '../../download/archive/unpacking.js';
import { existsError } from '../../download/destination/existing.js';
import { assertVerified } from '../../download/proof.js';
import { settingsOf, withDefaults } from '../../download/settings.js';
import { idOf } from '../../journal/identity.js';
import { hasArchiveSuffix, unpackedName } from '../../unpack/names.js';
import { formatOf } from '../../unpack/sniff.js';
import { listZip } from '../../unpack/zip/list-zip.js';
import { redactUrl } from '../../url/url.js';
import { entryDestination } from '../fetch-entry.js';
import type { Batch, EntryStore, Task } from '../task.js';
import { folderPlace } from './place.js';

/** What a real run would do with a task that its name or its record shows to be an archive. Undefined for another. */
export async function predictArchive(batch: Batch, task: Task, store: EntryStore): Promise<Outcome | undefined> {
  const { engine, options } = batch;
  const { entry } = task;
  const place = folderPlace(batch, task, store);
  if (!place.last && !place.hasArchiveUrl && !hasArchiveSuffix(store.path)) return undefined;
  const settings = settingsOf(options);
  const extraction = settings.extraction as Extraction;
  const { path: archive, checksum } = entryDestination(batch, task, store).guess();
  const path = await place.claim(join(dirname(archive), unpackedName(basename(archive))));
  const signal = options.signal ?? new AbortController().signal;
  const unpacking = new Unpacking({ disk: engine.runtime.disk, settings, extraction, place, signal, notice() {} });
  const wanted = { id: idOf(task.url, ''), size: entry.size, etag: entry.etag, checksum };
  const verdict = await unpacking.judge(path, [wanted], true);
  const url = redactUrl(task.url);
  if (verdict.action === 'keep') {
    const kept = keptFolder(path, verdict.summary, verdict.keeps);
    assertVerified(settings, kept.verifiedBy, path);
    return { ...kept, url, verified: kept.verifiedBy !== undefined, seconds: 0, entry };
  }
  // One who lists a ZIP to choose more members has often unpacked some already, and is still shown them.
  const members = /\.zip$/i.test(archive) || !hasArchiveSuffix(archive) ? await membersOf(batch, task) : undefined;
  if (verdict.action === 'refuse' && !members) throw existsError(path, verdict);
  if (verdict.action === 'refuse')
    options.onNotice?.({ kind: 'warning', message: existsError(path, verdict).message, url });
  return { status: 'planned', url, path, uncertain: verdict.action === 'ask' || undefined, members, entry };
}

async function membersOf({ engine, options }: Batch, { url, entry }: Task) {
  const warn = (message: string): undefined =>
    void options.onNotice?.({ kind: 'warning', message, url: redactUrl(url) });
  const remote = await engine.openRemote(url, withDefaults(options, { headers: entry.headers })).catch((thrown) => {
    const error = asRangefetchError(thrown);
    if (error.code !== 'BAD_RESPONSE') throw error;
    return warn(`Its members cannot be listed. ${error.message}`);
  });
  try {
    const bytes = remote && remoteBytes(remote);
    if (!bytes || formatOf(await bytes.head(), false) !== 'zip') return undefined;
    const { extraction, maxSize } = settingsOf(options);
    return await listZip(bytes, choiceOf(extraction as Extraction, maxSize), warn);
  } finally {
    remote?.close();
  }
}
