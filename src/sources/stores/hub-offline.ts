import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { invalidInput } from '../../api/errors.js';
import type { Outcome } from '../../api/results.js';
import { excerpt } from '../../text/printable.js';
import type { Filter } from '../filter.js';
import { isCommit, type RepoPath, repoOf } from '../hub/repo-path.js';
import { safePath } from '../safe-path.js';
import { readTree } from './hub-trees.js';
import { keptAt, type Store } from './store.js';

const HINT = 'The Hub is not asked while HF_HUB_OFFLINE or TRANSFORMERS_OFFLINE is set. Set HF_HUB_OFFLINE=0.';

/** The snapshot that the repository's folder `dir` holds. Throws unless it has every chosen file. */
export async function offlineSnapshot(dir: string, place: RepoPath, filter: Filter): Promise<Store> {
  const { revision } = place;
  const ref = join(dir, 'refs', safePath(revision));
  const commit = isCommit(revision) ? revision : (await readFile(ref, 'utf8').catch(() => '')).trim();
  const snapshot = join(dir, 'snapshots', commit);
  const held = isCommit(commit) ? await readdir(snapshot, { recursive: true }).catch(() => {}) : undefined;
  if (!held) throw invalidInput(`The cache has no "${excerpt(revision)}" of ${repoOf(place)}.`, HINT);

  // Without a tree the snapshot is taken for whole, as the Hub's client takes it.
  const paths =
    (await readTree(join(dir, 'trees', `${commit}.json`))) ?? held.map((path) => path.replaceAll('\\', '/'));
  const present: Outcome[] = [];
  const missing: string[] = [];
  for (const path of paths) {
    const inner = innerPath(path, place);
    if (inner === undefined) continue;
    const file = join(snapshot, safePath(path));
    const info = await stat(file).catch(() => {});
    if (info?.isDirectory() || !filter.takes(inner)) continue;
    if (info) present.push(keptAt(file, { url: `hf://${repoOf(place)}@${commit}/${path}`, size: info.size }));
    else missing.push(path);
  }
  filter.assertMatched();
  const more = missing.length > 1 ? ` and ${missing.length - 1} more` : '';
  if (missing[0] || present.length === 0)
    throw invalidInput(`The cache lacks ${excerpt(missing[0] ?? (place.path || 'every file'))}${more}.`, HINT);
  const nothing = async (): Promise<void> => {};
  const steps = { nameOf: String, prepare: nothing, settle: async () => [], publish: async () => snapshot };
  return { dir, entries: [], hasJournal: false, size: present.length, present, ...steps };
}

/** What patterns are matched against, if `path` lies at or below `place`. */
export function innerPath(path: string, place: RepoPath): string | undefined {
  if (path === place.path) return path.slice(path.lastIndexOf('/') + 1);
  const folder = place.path === '' || place.path.endsWith('/') ? place.path : `${place.path}/`;
  return path.startsWith(folder) ? path.slice(folder.length) : undefined;
}
