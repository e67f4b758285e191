import { crc32 } from 'node:zlib';
import { RangefetchError } from '../../errors.js';
import type { Served } from '../../http/judge.js';
import type { ByteRange, Resource } from '../../http/resource.js';
import { MiB } from '../../units.js';
import type { Job } from '../job.js';
import { askInTurn } from '../requests/ask.js';
import type { Sample } from '../sinks/sink.js';

/** A sample is not worth more than this much of a response that starts before it. */
const LONGEST_LEAD_IN = 16 * MiB;

/** What a source has for a range. `crc` is absent if its response was of a kind that `accepts` turned down. */
export interface Sampled {
  served: Served;
  crc?: number;
}

export interface Sampling {
  resource: Resource;
  seed: number;
  signal: AbortSignal;
  /** Whether the bytes of such a response are worth reading. */
  accepts: (served: Served) => boolean;
}

/** Up to `count` of the samples, from the first to the last at even steps. */
export function spread(
  indexes: Iterable<number>,
  sampleOf: (index: number) => Sample | undefined,
  count: number,
): Sample[] {
  const all = Uint32Array.from(indexes).filter((index) => sampleOf(index) !== undefined);
  const picks = Array.from(
    { length: count },
    (_, pick) => all[Math.round((pick * (all.length - 1)) / Math.max(1, count - 1))],
  );
  return [...new Set(picks)].flatMap((index) => (index === undefined ? [] : (sampleOf(index) ?? [])));
}

/** Fetches all at once. If only some fail, perhaps for that very reason, those get another try one at a time. */
export async function fetchSamples(job: Job, ranges: ByteRange[], sampling: Sampling): Promise<Sampled[]> {
  const attempts = ranges.map((range) => ({ range, first: fetchSample(job, range, sampling) }));
  const outcomes = await Promise.allSettled(attempts.map(({ first }) => first));
  const hasAnyWorked = outcomes.some(({ status }) => status === 'fulfilled');
  const sampled: Sampled[] = [];
  for (const { range, first } of attempts) {
    sampled.push(await (hasAnyWorked ? first.catch(() => fetchSample(job, range, sampling)) : first));
  }
  return sampled;
}

/** Fetches `range` for its CRC, over several requests if the server shortens or breaks them. */
export async function fetchSample(
  job: Job,
  range: ByteRange,
  { resource, seed, signal, accepts }: Sampling,
): Promise<Sampled> {
  let crc = seed;
  let position = range.start;
  for (;;) {
    const from = position;
    const { response, served, leave } = await askInTurn(job, resource, [{ start: from, end: range.end }], signal);
    try {
      if (!accepts(served)) return { served };
      if (from - served.start > LONGEST_LEAD_IN)
        throw new RangefetchError('BAD_RESPONSE', `${response.url.host} ignores ranges.`);
      let offset = served.start;
      await response.read((chunk) => {
        const wanted = chunk.subarray(Math.max(0, position - offset), Math.max(0, range.end - offset));
        if (wanted.length > 0) crc = crc32(wanted, crc);
        position += wanted.length;
        offset += chunk.length;
        if (position === range.end && served.end > offset) response.cancel();
        return undefined;
      });
      if (position === range.end || position === from) return { served, crc };
    } catch (error) {
      if (position === from || signal.aborted) throw error;
    } finally {
      response.cancel();
      leave();
    }
  }
}

/** Compares the bytes that a response repeats with those that are held. */
export class Comparison {
  readonly #sampleOf: (index: number) => Sample | undefined;
  readonly #pieceSize: number;
  readonly #seed: number;
  #current: { sample: Sample; position: number; crc: number } | undefined;

  constructor(sampleOf: (index: number) => Sample | undefined, pieceSize: number, seed: number) {
    this.#sampleOf = sampleOf;
    this.#pieceSize = pieceSize;
    this.#seed = seed;
  }

  /** Takes the repeated bytes in order. Returns false at the first sample that differs. */
  agrees(offset: number, bytes: Buffer): boolean {
    for (let at = offset; at < offset + bytes.length; ) {
      const index = Math.floor(at / this.#pieceSize);
      const sample = at === index * this.#pieceSize ? this.#sampleOf(index) : undefined;
      if (sample) this.#current = { sample, position: at, crc: this.#seed };
      const current = this.#current;
      if (current?.position === at) {
        const part = bytes.subarray(at - offset, current.sample.end - offset);
        current.crc = crc32(part, current.crc);
        current.position += part.length;
        if (current.position === current.sample.end) {
          this.#current = undefined;
          if (current.crc !== current.sample.crc) return false;
        }
      }
      at = (index + 1) * this.#pieceSize;
    }
    return true;
  }
}
