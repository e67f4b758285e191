import { crc32 } from 'node:zlib';
import type { Sample } from '../../storage/partial/piece-table.js';
import type { Held } from './sampler.js';

/** Compares the bytes that a response repeats with those that are held. */
export class Repeats {
  readonly #held: Pick<Held, 'pieceSize' | 'seed' | 'sampleAt'>;
  #hasMatched = false;
  #current: { sample: Sample; position: number; crc: number } | undefined;

  constructor(held: Pick<Held, 'pieceSize' | 'seed' | 'sampleAt'>) {
    this.#held = held;
  }

  /** Whether any sample has been compared. Until then `agrees` has shown nothing. */
  get hasMatched(): boolean {
    return this.#hasMatched;
  }

  /** Takes the repeated bytes in order. Returns false at the first sample that differs. */
  agrees(offset: number, bytes: Buffer): boolean {
    const { pieceSize, seed } = this.#held;
    for (let at = offset; at < offset + bytes.length; ) {
      const index = Math.floor(at / pieceSize);
      const sample = at === index * pieceSize ? this.#held.sampleAt(at) : undefined;
      if (sample?.start === at) this.#current = { sample, position: at, crc: seed };
      const current = this.#current;
      if (current?.position === at) {
        const part = bytes.subarray(at - offset, current.sample.end - offset);
        current.crc = crc32(part, current.crc);
        current.position += part.length;
        if (current.position === current.sample.end) {
          this.#current = undefined;
          if (current.crc !== current.sample.crc) return false;
          this.#hasMatched = true;
        }
      }
      at = (index + 1) * pieceSize;
    }
    return true;
  }
}
