import { MiB } from '../../text/units.js';
import type { DiskFile } from '../disk/disk.js';

/** A smaller file stays in the cache, where whatever uses it next will find it. */
const LARGE = 256 * MiB;
/** So much stays behind the hash, for a reader that follows it. */
const KEPT = 16 * MiB;
const STEP = 16 * MiB;

/**
 * Drops a large file from the kernel's page cache behind the hash. Left there, its pages push out those of other
 * programs, and count against a container's memory.
 */
export class CacheTrimmer {
  readonly #file: DiskFile;
  #trimmedAt = 0;
  #trimming: Promise<void> | undefined;

  constructor(file: DiskFile) {
    this.#file = file;
  }

  /** The first `offset` bytes of `size` have been hashed. */
  passed(offset: number, size: number): void {
    const isLarge = (size < Infinity ? size : 2 * offset) > LARGE;
    if (!isLarge || this.#trimming || offset <= KEPT || Math.abs(offset - this.#trimmedAt) < STEP) return;
    this.#trimmedAt = offset;
    // From the start each time, since pages that were not on the disk yet have stayed. It is advice, and may be refused.
    this.#trimming = this.#file
      .uncache?.(offset - KEPT)
      .catch(() => {})
      .finally(() => {
        this.#trimming = undefined;
      });
  }

  async idle(): Promise<void> {
    await this.#trimming;
  }
}
