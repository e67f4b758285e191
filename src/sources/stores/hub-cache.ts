import { hash } from 'node:crypto';
import { copyFile, lstat, mkdir, readdir, readlink, realpath, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { codeOf, invalidInput, RangefetchError } from '../../api/errors.js';
import type { Entry, Outcome } from '../../api/results.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { excerpt } from '../../text/printable.js';
import { Address } from '../../url/address.js';
import { entriesOf } from '../entries.js';
import { type Env, isOn } from '../environment.js';
import type { Filter } from '../filter.js';
import { Hub, listed } from '../hub/hub.js';
import type { TreeFile } from '../hub/pages.js';
import { parseRepoPath, type RepoPath, repoOf } from '../hub/repo-path.js';
import { cacheFolder, isOffline } from '../hub/settings.js';
import { safePath } from '../safe-path.js';
import { replaceFile, sweepDrafts } from './drafts.js';
import { innerPath, offlineSnapshot } from './hub-offline.js';
import { formatTree } from './hub-trees.js';
import type { Ask, Store } from './store.js';

/** Backup tools pass over a folder that has this (https://bford.info/cachedir/). */
const CACHE_TAG = 'Signature: 8a477f597d28d172789f06886806bc55\n# The cache of the Hugging Face Hub.\n';

/** The place of the files at `address` in the cache of the Hub's own client. */
export async function openHubCache(address: Address, filter: Filter, ask: Ask, env: Env = process.env): Promise<Store> {
  const place = parseRepoPath(address);
  if (place.type === 'buckets') throw invalidInput("The Hub's cache holds no buckets.", 'Name a folder with -d.');
  const dir = join(cacheFolder(env), `${place.type}--${place.id.replace('/', '--')}`);
  if (isOffline(env)) return offlineSnapshot(dir, place, filter);

  const hub = new Hub(env);
  const tree: TreeFile[] = [];
  const root = await ask(async ({ request }) => {
    const pinned = { ...place, path: '', revision: await hub.commitOf(place, request) };
    for await (const file of hub.tree(pinned, request)) tree.push(file);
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
  const cache = new HubCache(dir, place, root.revision, tree, !isOn(env, 'HF_HUB_DISABLE_SYMLINKS'));
  for await (const entry of entriesOf({ label: address.text, files }, filter)) await cache.add(entry);
  filter.assertMatched();
  return cache;
}

/**
 * One repository's folder. A batch fills `blobs/`, and this links to them from `snapshots/`. Both clients give a blob
 * its name only when it is whole, so they need no lock in common.
 */
class HubCache implements Store {
  readonly dir: string;
  readonly entries: Entry[] = [];
  readonly hasJournal = true;
  readonly present = [];
  size = 0;
  readonly #revision: string;
  readonly #commit: string;
  readonly #tree: readonly TreeFile[];
  readonly #mayLink: boolean;
  /** The snapshot's files, by where the batch saves their bytes. */
  readonly #files = new Map<string, { entry: Entry; path: string }[]>();
  #linkedBlobs: Promise<Set<string>> | undefined;

  constructor(dir: string, { revision }: RepoPath, commit: string, tree: readonly TreeFile[], mayLink: boolean) {
    this.dir = dir;
    this.#revision = revision;
    this.#commit = commit;
    this.#tree = tree;
    this.#mayLink = mayLink;
  }

  async add(entry: Entry): Promise<void> {
    this.size++;
    if (entry.error) return void this.entries.push(entry);
    const inSnapshot = `snapshots/${this.#commit}/${safePath(parseRepoPath(new Address(entry.url)).path)}`;
    const path = join(this.dir, inSnapshot);
    // Where there are no links, the file itself lies in the snapshot. A gated repository may mask its hashes.
    const isPlain = (await lstat(path).catch(() => {}))?.isFile();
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
    await mkdir(join(this.dir, 'snapshots'), { recursive: true }).catch(failsTo('save in', this.dir));
    await sweepDrafts(this.dir).catch(failsTo('save in', this.dir));
    await writeFile(join(this.dir, '../CACHEDIR.TAG'), CACHE_TAG, { flag: 'wx' }).catch(() => {});
    await replaceFile(join(this.dir, 'trees', `${this.#commit}.json`), this.dir, formatTree(this.#tree));
  }

  async settle(outcome: Outcome): Promise<Outcome[]> {
    const saved = join(this.dir, outcome.entry.output ?? '');
    const files = this.#files.get(saved);
    if (!files) return [outcome];
    if (outcome.status === 'downloaded' || outcome.status === 'kept') {
      for (const [at, { entry, path }] of files.entries()) {
        if (path === saved || (this.#mayLink && entry.checksum && (await this.#link(path, outcome.path)))) continue;
        await this.#put(path, outcome.path, at === files.length - 1);
      }
    }
    return files.map(({ entry, path }, at) => {
      const own = { ...outcome, url: at === 0 ? outcome.url : entry.url, entry };
      if (own.status === 'failed') return own;
      return at > 0 && own.status === 'downloaded' ? { ...own, path, status: 'kept' } : { ...own, path };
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
    await mkdir(folder, { recursive: true }).catch(failsTo('save in', folder));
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

  /** Moves the blob into the snapshot, or copies it if something else still needs it. */
  async #put(path: string, blob: string, isLast: boolean): Promise<void> {
    this.#linkedBlobs ??= linkedBlobs(join(this.dir, 'snapshots'));
    const isSpare = isLast && !(await this.#linkedBlobs).has(basename(blob));
    await mkdir(dirname(path), { recursive: true }).catch(failsTo('save to', path));
    const isMoved = isSpare && (await lstat(blob)).isFile() && (await rename(blob, path).catch(() => false)) !== false;
    if (isMoved) return;
    await replaceFile(path, this.dir, (draft) => copyFile(blob, draft));
    if (isSpare) await rm(blob).catch(failsTo('remove', blob));
  }
}

async function linkedBlobs(snapshots: string): Promise<Set<string>> {
  const names = new Set<string>();
  for (const path of await readdir(snapshots, { recursive: true }))
    names.add(basename(await readlink(join(snapshots, path)).catch(() => '')));
  return names;
}
