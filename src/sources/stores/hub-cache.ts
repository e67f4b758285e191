import { hash } from 'node:crypto';
import { copyFile, lstat, readdir, readlink, realpath, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { codeOf, invalidInput, RangefetchError } from '../../api/errors.js';
import type { Entry, Outcome } from '../../api/results.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { makeFolders } from '../../system/make-folders.js';
import { excerpt } from '../../text/printable.js';
import { Address, commitIn } from '../../url/address.js';
import { entriesOf } from '../entries.js';
import { type Env, isOn } from '../environment.js';
import type { Filter } from '../filter.js';
import { Hub, listed } from '../hub/hub.js';
import type { TreeFile } from '../hub/pages.js';
import { parseRepoPath, type RepoPath, repoOf } from '../hub/repo-path.js';
import { repoFolder } from '../hub/settings.js';
import { lastPartOf } from '../listings.js';
import { safePath } from '../safe-path.js';
import { replaceFile, sweepDrafts } from './drafts.js';
import { formatTree } from './hub-trees.js';
import { type Ask, type KnownFiles, keptAt, type Memory, type Store, type Stored } from './store.js';

/** Backup tools pass over a folder that has this (https://bford.info/cachedir/). */
const CACHE_TAG = 'Signature: 8a477f597d28d172789f06886806bc55\n# The cache of the Hugging Face Hub.\n';

/** The place of the files at `address` in the cache of the Hub's own client. */
export async function openHubCache(
  address: Address,
  filter: Filter,
  ask: Ask,
  { memory, requireChecksum, env = process.env }: { memory: Memory<KnownFiles>; requireChecksum?: boolean; env?: Env },
): Promise<Store> {
  const place = parseRepoPath(address);
  if (place.type === 'buckets') throw invalidInput("The Hub's cache holds no buckets.", 'Name a folder with -d.');
  const known = await memory.recall();
  const knownCommit = commitIn(known?.files[0]?.url ?? '');
  const { files, commit, tree } =
    known && knownCommit ? { ...known, commit: knownCommit, tree: undefined } : await listAt(place, ask, env);
  const folder = files[0]?.url.endsWith(`@${commit}/${place.path}`) ? undefined : lastPartOf(place.path || place.id);
  if (tree) await memory.remember({ folder, files });

  const cache = new HubCache(repoFolder(place, env), place, commit, tree, !isOn(env, 'HF_HUB_DISABLE_SYMLINKS'));
  const listing = { label: address.text, url: address, isStale: memory.isOffline, files };
  for await (const entry of entriesOf(listing, filter, {}))
    await cache.add(entry, memory.isOffline && !requireChecksum);
  filter.assertMatched();
  return cache;
}

/** The files at `place`, and the tree of its whole repository. */
async function listAt(place: RepoPath, ask: Ask, env: Env) {
  const tree: TreeFile[] = [];
  const root = await ask(async (context) => {
    const hub = new Hub(env);
    const pinned = { ...place, path: '', revision: await hub.commitOf(place, context) };
    for await (const file of hub.tree(pinned, context)) tree.push(file);
    return pinned;
  });
  const files = tree.flatMap((file) => {
    const inner = innerPath(file.path, place);
    return inner === undefined ? [] : listed(root, file, inner);
  });
  if (files.length === 0 && place.path !== '') {
    const hint = `See what there is with: rangefetch hf://${repoOf(place)} --dry-run`;
    throw new RangefetchError('HTTP_STATUS', `The repository has no "${excerpt(place.path)}".`, { status: 404, hint });
  }
  return { files, commit: root.revision, tree };
}

/** What patterns are matched against, if `path` lies at or below `place`. */
function innerPath(path: string, place: RepoPath): string | undefined {
  if (path === place.path) return path.slice(path.lastIndexOf('/') + 1);
  const folder = place.path === '' || place.path.endsWith('/') ? place.path : `${place.path}/`;
  return path.startsWith(folder) ? path.slice(folder.length) : undefined;
}

/**
 * One repository's folder. A batch fills `blobs/`, and this links to them from `snapshots/`. Both clients give a blob
 * its name only when it is whole, so they need no lock in common.
 */
class HubCache implements Store {
  readonly dir: string;
  readonly entries: Entry[] = [];
  readonly hasJournal = true;
  readonly present: Stored[] = [];
  size = 0;
  readonly #revision: string;
  readonly #commit: string;
  /** Undefined if the Hub has not been asked. */
  readonly #tree: readonly TreeFile[] | undefined;
  readonly #mayLink: boolean;
  /** The snapshot's files, by where the batch saves their bytes. */
  readonly #files = new Map<string, { entry: Entry; path: string }[]>();
  #linkedBlobs: Promise<Set<string>> | undefined;

  constructor(dir: string, { revision }: RepoPath, commit: string, tree: TreeFile[] | undefined, mayLink: boolean) {
    this.dir = dir;
    this.#revision = revision;
    this.#commit = commit;
    this.#tree = tree;
    this.#mayLink = mayLink;
  }

  /** With `mayTrust`, a file of the snapshot is kept unseen if no hash of it is known. */
  async add(entry: Entry, mayTrust: boolean): Promise<void> {
    this.size++;
    if (entry.error) return void this.entries.push(entry);
    const inSnapshot = `snapshots/${this.#commit}/${safePath(parseRepoPath(new Address(entry.url)).path)}`;
    const path = join(this.dir, inSnapshot);
    // Where there are no links, the file itself lies in the snapshot. A gated repository may mask its hashes.
    const info = await lstat(path).catch(() => {});
    const isPlain = info?.isFile();
    if (info && isPlain && mayTrust && !entry.checksum && (entry.size ?? info.size) === info.size) {
      this.present.push({ ...keptAt(path, { ...entry, size: info.size }), snapshotPath: path });
      return;
    }
    const output = isPlain ? inSnapshot : `blobs/${entry.checksum?.split(':')[1] ?? hash('sha1', inSnapshot)}`;
    const sharing = this.#files.get(join(this.dir, output));
    if (sharing) return void sharing.push({ entry, path });
    this.#files.set(join(this.dir, output), [{ entry, path }]);
    this.entries.push({ ...entry, output });
  }

  nameOf(path: string): string {
    return this.#files.get(path)?.[0]?.path ?? path;
  }

  /** The tree comes first, so that the Hub's client never takes a part of the snapshot for the whole. */
  async prepare(): Promise<void> {
    await makeFolders(join(this.dir, 'snapshots')).catch(failsTo('save in', this.dir));
    await sweepDrafts(this.dir).catch(failsTo('save in', this.dir));
    await writeFile(join(this.dir, '../CACHEDIR.TAG'), CACHE_TAG, { flag: 'wx' }).catch(() => {});
    if (this.#tree)
      await replaceFile(join(this.dir, 'trees', `${this.#commit}.json`), this.dir, formatTree(this.#tree));
  }

  async settle(outcome: Outcome): Promise<Stored[]> {
    const saved = join(this.dir, outcome.entry.output ?? '');
    const files = this.#files.get(saved);
    if (!files) return [outcome];
    let isMoved = false;
    if (outcome.status === 'downloaded' || outcome.status === 'kept') {
      for (const [at, { entry, path }] of files.entries()) {
        if (path === saved || (this.#mayLink && entry.checksum && (await this.#link(path, outcome.path)))) continue;
        isMoved = await this.#put(path, outcome.path, at === files.length - 1);
      }
    }
    return files.map(({ entry, path }, at) => {
      const own = { ...outcome, url: at === 0 ? outcome.url : entry.url, entry };
      if (own.status === 'failed') return own;
      const placed = { ...own, path: isMoved ? path : own.path, snapshotPath: path };
      return at > 0 && placed.status === 'downloaded' ? { ...placed, status: 'kept', cached: undefined } : placed;
    });
  }

  /** Points the branch or tag at the snapshot. Until then, an earlier snapshot stays the one that is loaded. */
  async publish(): Promise<string> {
    if (this.#revision !== this.#commit)
      await replaceFile(join(this.dir, 'refs', safePath(this.#revision)), this.dir, this.#commit);
    return join(this.dir, 'snapshots', this.#commit);
  }

  /** False where links are not allowed, as on Windows and some filesystems. */
  async #link(path: string, blob: string): Promise<boolean> {
    const folder = dirname(path);
    await makeFolders(folder).catch(failsTo('save in', folder));
    // `..` leads elsewhere from a folder that is reached through a link.
    const isDirect = relative(await realpath(this.dir), await realpath(folder)) === relative(this.dir, folder);
    const target = isDirect ? relative(folder, blob) : blob;
    if ((await readlink(path).catch(() => {})) === target) return true;
    await rm(path, { force: true }).catch(failsTo('save to', path));
    return symlink(target, path).then(
      () => true,
      (error) => codeOf(error) === 'EEXIST',
    );
  }

  /** Moves the blob into the snapshot, or copies it if something else still needs it. True if the blob is gone. */
  async #put(path: string, blob: string, isLast: boolean): Promise<boolean> {
    this.#linkedBlobs ??= linkedBlobs(join(this.dir, 'snapshots'));
    const isSpare = isLast && !(await this.#linkedBlobs).has(basename(blob));
    await makeFolders(dirname(path)).catch(failsTo('save to', path));
    const isMoved = isSpare && (await lstat(blob)).isFile() && (await rename(blob, path).catch(() => false)) !== false;
    if (isMoved) return true;
    await replaceFile(path, this.dir, (draft) => copyFile(blob, draft));
    if (isSpare) await rm(blob).catch(failsTo('remove', blob));
    return isSpare;
  }
}

async function linkedBlobs(snapshots: string): Promise<Set<string>> {
  const names = new Set<string>();
  for (const path of await readdir(snapshots, { recursive: true }))
    names.add(basename(await readlink(join(snapshots, path)).catch(() => '')));
  return names;
}
