import { dirname } from 'node:path';
import { isFileRecord } from '../../journal/record.js';
import { nameKey } from '../../storage/names.js';
import type { Batch } from '../task.js';
import { lookFor } from './belongings.js';
import type { Departed } from './following.js';

/** Finds the paths that lead to a file with another name, through a link or on a filesystem that ignores case. */
export class Aliases {
  readonly #batch: Batch;
  readonly #isLinked = new Map<string, boolean>();
  /** By the inode of a file that has left: the entries with that inode that have not. */
  readonly #staying = new Map<number, number[]>();
  /** Where their files really are, once that has been asked. */
  readonly #places = new Map<number, Set<string>>();

  constructor(batch: Batch, departed: Departed[]) {
    const { folder } = batch;
    this.#batch = batch;
    const numbers = new Set(departed.map(({ number }) => number));
    for (const number of numbers) this.#staying.set(folder.inodeOf(number), []);
    this.#staying.delete(0);
    for (let number = 0; number < folder.journal.size; number++)
      if (!numbers.has(number)) this.#staying.get(folder.inodeOf(number))?.push(number);
  }

  /** Why deleting the file would take another with it, if it would. */
  async objection({ number, record: { path } }: Departed): Promise<string | undefined> {
    if (await this.#isBehindLink(path)) return 'it is behind a symbolic link';
    // A hard link has the inode too, and outlives the other name.
    const places = await this.#placesOf(this.#batch.folder.inodeOf(number));
    const isShared = places.size > 0 && places.has(await this.#placeOf(path));
    return isShared ? 'it is also a file that stays, under another name' : undefined;
  }

  async #placesOf(inode: number): Promise<Set<string>> {
    const places = this.#places.get(inode) ?? new Set();
    for (const number of this.#staying.get(inode)?.splice(0) ?? []) {
      const record = this.#batch.folder.journal.get(number);
      if (isFileRecord(record)) this.#places.set(inode, places.add(await this.#placeOf(record.path)));
    }
    return places;
  }

  async #placeOf(path: string): Promise<string> {
    const { engine, folder } = this.#batch;
    const absolute = folder.absolute(path);
    return nameKey(await engine.runtime.disk.resolveLinks(absolute).catch(() => absolute));
  }

  async #isBehindLink(path: string): Promise<boolean> {
    const above = dirname(path);
    if (above === '.') return false;
    const isLinked =
      this.#isLinked.get(above) ??
      ((await this.#isBehindLink(above)) || (await lookFor(this.#batch, above))?.kind === 'symlink');
    this.#isLinked.set(above, isLinked);
    return isLinked;
  }
}
