import { supplyFromFile } from '../../download/sinks/file-supply.js';
import type { Supply } from '../../download/sinks/outlet.js';
import type { Disk } from '../../storage/disk/disk.js';

/** The bytes of files end to end, as they are added. One of them is open at a time. */
export class JoinedSupply implements Supply {
  /** The size is known once the last has been added. */
  readonly table = { size: Infinity, pieceSize: 1 };
  readonly #disk: Disk;
  readonly #files: { path: string; start: number; size: number }[] = [];
  #length = 0;
  #open: { start: number; supply: Supply } | undefined;

  constructor(disk: Disk) {
    this.#disk = disk;
  }

  get starts(): number[] {
    return this.#files.map(({ start }) => start);
  }

  add(path: string, size: number, isLast: boolean): void {
    this.#files.push({ path, start: this.#length, size });
    this.#length += size;
    if (isLast) this.table.size = this.#length;
  }

  ready(): number {
    return this.#length;
  }

  async take(offset: number, end: number): Promise<Buffer> {
    const file = this.#files.findLast(({ start }) => start <= offset) as { path: string; start: number; size: number };
    const { path, start, size } = file;
    if (this.#open?.start !== start) {
      await this.close();
      const real = await this.#disk.resolveLinks(path);
      this.#open = { start, supply: await supplyFromFile(this.#disk, real, { size, pieceSize: 1 }, () => size) };
    }
    return this.#open.supply.take(offset - start, Math.min(end - start, size));
  }

  async close(): Promise<void> {
    const open = this.#open;
    this.#open = undefined;
    await open?.supply.close?.();
  }
}
