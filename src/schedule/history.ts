/** Longer than any window that is asked about. */
const KEPT = 30_000;

/** How many bytes had arrived by when, so that the speed over any recent stretch can be told. */
export class History {
  #points: { time: number; received: number }[] = [];

  add(time: number, received: number): void {
    this.#points.push({ time, received });
    if (time - (this.#points[0]?.time ?? time) > 2 * KEPT)
      this.#points = this.#points.filter((point) => time - point.time <= KEPT);
  }

  /** Bytes a millisecond. */
  speed(from: number, to: number): number {
    return this.bytes(from, to) / (to - from) || 0;
  }

  bytes(from: number, to: number): number {
    return this.#receivedBy(to) - this.#receivedBy(from);
  }

  #receivedBy(time: number): number {
    const index = this.#points.findLastIndex((point) => point.time <= time);
    const [before, after] = [this.#points[index], this.#points[index + 1]];
    if (!before || !after) return (before ?? after)?.received ?? 0;
    return before.received + ((after.received - before.received) * (time - before.time)) / (after.time - before.time);
  }
}
