import { KeyTable } from '../../tables/key-table.js';
import { LineStore } from '../../tables/line-store.js';

/** One thing that was put into the folder. The path is below it, and empty for a lone file. */
export type Item =
  | [kind: 'file', path: string, size: number, modified: number, crc: number]
  | [kind: 'folder', path: string]
  | [kind: 'symlink', path: string, target: string, modified: number];

/** What a folder holds, as the lines of its manifest. They are kept outside the heap. */
export class Contents {
  readonly #paths = new KeyTable();
  readonly #lines = new LineStore();

  get count(): number {
    return this.#paths.size;
  }

  /** Gives a path its number, before anything is known of it. */
  reserve(path: string): number {
    return this.#paths.add(path);
  }

  has(path: string): boolean {
    return this.#paths.find(path) !== undefined;
  }

  set(item: Item, number = this.reserve(item[1])): void {
    this.#lines.set(number, JSON.stringify(item));
  }

  get(path: string): Item | undefined {
    const line = this.#lines.get(this.#paths.find(path) ?? this.count);
    return line === undefined ? undefined : JSON.parse(line);
  }

  *lines(): Generator<string> {
    for (let number = 0; number < this.count; number++) yield this.#lines.get(number) as string;
  }

  *[Symbol.iterator](): Generator<Item> {
    for (const line of this.lines()) yield JSON.parse(line);
  }
}
