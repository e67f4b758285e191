import assert from 'node:assert/strict';
import { KiB } from '../text/units.js';
import { type Interval, Intervals } from './intervals.js';
import type { Mirror } from './mirror.js';
import { Run } from './run.js';

const FINEST = 16 * KiB;

/** Long runs end between pieces, so that few pieces are unfinished at a time. Short ones may share a piece. */
export function grainFor(length: number, pieceSize: number): number {
  return Math.min(pieceSize, Math.max(FINEST, 2 ** Math.floor(Math.log2(length / 8))));
}

/** Who may deliver which bytes. Each missing byte is either free or owned by exactly one run. */
export class Ledger {
  readonly runs = new Set<Run>();
  readonly #free: Intervals;
  readonly #pieceSize: number;

  constructor(missing: Iterable<Interval>, pieceSize: number) {
    this.#free = new Intervals(missing);
    this.#pieceSize = pieceSize;
  }

  /** Where the last missing byte ends. */
  get end(): number {
    return Math.max(0, this.#free.last?.end ?? 0, ...[...this.runs].map(({ end }) => end));
  }

  get firstFree(): Readonly<Interval> | undefined {
    return this.#free.first;
  }

  get missing(): number {
    let bytes = this.#free.length;
    for (const run of this.runs) bytes += run.left;
    return bytes;
  }

  /** Opens a run over about `length` of the first free bytes. */
  claim(mirror: Mirror, length: number, now: number): Run {
    const start = this.#free.first?.start ?? 0;
    const run = this.#open(new Run(mirror, start, start, now));
    this.grow(run, length, Infinity);
    run.reach = run.end;
    return run;
  }

  /** Opens a run over the bytes of `victim` from `from` on, or as many of them as `mirror` serves at once. */
  split(victim: Run, from: number, mirror: Mirror, now: number): Run {
    const end = Math.min(victim.end, this.#align(from, mirror.ranges.longest));
    this.#free.add(end, victim.end);
    victim.end = from;
    return this.#open(new Run(mirror, from, end, now));
  }

  /** Opens a run that asks for the bytes of `rival` without owning any. */
  challenge(rival: Run, mirror: Mirror, now: number): Run {
    const run = this.#open(new Run(mirror, rival.position, rival.position, now));
    run.rival = rival;
    rival.challenges++;
    // A lone run owns only the piece that it is in, and the challenger is to replace its whole response.
    const next = this.#free.after(rival.end);
    const end = next?.start === rival.end ? Math.max(rival.end, Math.min(next.end, rival.reach)) : rival.end;
    run.reach = Math.min(end, rival.position + mirror.ranges.longest);
    return run;
  }

  /** Moves a run that has nothing left to the next free bytes at or after its position. */
  hop(run: Run): void {
    assert.equal(run.left, 0);
    const next = this.#free.after(run.position);
    if (next && next.start >= run.position && next.start < run.reach) run.position = run.end = next.start;
  }

  /** Gives a run the free bytes that follow it, until it has about `length` or ends at `limit`. */
  grow(run: Run, length: number, limit = run.reach): void {
    const next = this.#free.after(run.end);
    if (!next || next.start > run.end) return;
    const end = Math.min(this.#align(run.position, length), next.end, limit);
    if (end <= run.end) return;
    this.#free.remove(run.end, end);
    run.end = end;
  }

  /** Frees what a run owns beyond `end`. */
  shorten(run: Run, end: number): void {
    const kept = Math.max(run.position, Math.min(run.end, end));
    this.#free.add(kept, run.end);
    run.end = kept;
  }

  /** Frees what a run owns beyond the piece in which `offset` falls, or which it ends. */
  shortenToPiece(run: Run, offset: number): void {
    this.shorten(run, Math.ceil(offset / this.#pieceSize) * this.#pieceSize);
  }

  close(run: Run): void {
    run.mirror.pace.retire(run);
    this.shorten(run, run.position);
    run.state = 'over';
    this.runs.delete(run);
    run.mirror.host.leave();
  }

  /** The file, of unknown length so far, ends at `size`. */
  endAt(size: number): void {
    for (const run of this.runs) this.shorten(run, size);
    this.#free.remove(size, Infinity);
  }

  #open(run: Run): Run {
    this.runs.add(run);
    run.mirror.pace.enlist(run);
    run.mirror.host.enter();
    return run;
  }

  #align(start: number, length: number): number {
    const grain = grainFor(length, this.#pieceSize);
    return Math.max(Math.floor((start + length) / grain), Math.floor(start / grain) + 1) * grain;
  }
}
