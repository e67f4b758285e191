import { randomUUID } from 'node:crypto';
import { copyFile, mkdir, rename, rm, symlink, writeFile } from 'node:fs/promises';
import { dirname, join, relative } from 'node:path';
import type { Entry } from '../../api/results.js';
import { failsTo } from '../../storage/disk/disk-error.js';
import { Address } from '../../url/address.js';
import { safePath } from '../safe-path.js';
import { parseRepoPath } from './repo-path.js';
import { cacheFolder } from './settings.js';

/**
 * One repository's folder in the cache of the Hub's own client. A batch fills `blobs/`, and this links to them from
 * `snapshots/`. Both clients give a blob its name only when it is whole, so they need no lock in common.
 */
export class HubCache {
  readonly dir: string;
  readonly #revision: string;
  #commit = '';
  /** By the output of a blob: the paths that wait to be linked to it, or where it has been saved. */
  readonly #blobs = new Map<string, string[] | string>();

  constructor(address: Address, env = process.env) {
    const { type, id, revision } = parseRepoPath(address);
    this.dir = join(cacheFolder(env), `${type}--${id.replace('/', '--')}`);
    this.#revision = revision;
  }

  get snapshot(): string {
    return join(this.dir, 'snapshots', this.#commit);
  }

  /** Turns a listing's entries into one for each blob. */
  async *blobsOf(entries: AsyncIterable<Entry>): AsyncGenerator<Entry> {
    for await (const entry of entries) {
      const { revision, path } = parseRepoPath(new Address(entry.url));
      this.#commit = revision;
      const inSnapshot = `snapshots/${revision}/${safePath(path)}`;
      // A blob is named by its hash. The Hub's client also reads a plain file in place of a link.
      const output = entry.checksum ? `blobs/${entry.checksum.split(':')[1]}` : inSnapshot;
      const known = this.#blobs.get(output);
      if (typeof known === 'string') await this.#link(inSnapshot, known);
      else if (known) known.push(inSnapshot);
      else {
        this.#blobs.set(output, entry.checksum ? [inSnapshot] : []);
        yield { ...entry, output };
      }
    }
  }

  /** The blob of `entry` is whole, at `path`. */
  async saved({ output = '' }: Entry, path: string): Promise<void> {
    const waiting = this.#blobs.get(output);
    this.#blobs.set(output, path);
    for (const link of Array.isArray(waiting) ? waiting : []) await this.#link(link, path);
  }

  /** Points the branch or tag at the snapshot. Until then, an earlier snapshot stays the one that is loaded. */
  async publish(): Promise<void> {
    if (this.#revision === this.#commit) return;
    await this.#replace(`refs/${safePath(this.#revision)}`, (draft) => writeFile(draft, this.#commit));
  }

  #link(link: string, blob: string): Promise<void> {
    const target = relative(dirname(join(this.dir, link)), blob);
    // Windows and some filesystems allow no links.
    return this.#replace(link, (draft) => symlink(target, draft).catch(() => copyFile(blob, draft)));
  }

  async #replace(inner: string, write: (draft: string) => Promise<void>): Promise<void> {
    const path = join(this.dir, inner);
    // The Hub's client takes every file in `refs/` and `snapshots/` for one of the repository's.
    const draft = join(this.dir, `.${randomUUID()}.tmp`);
    try {
      await mkdir(dirname(path), { recursive: true });
      await write(draft);
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true });
      failsTo('save to', path)(error);
    }
  }
}
