/** Longer than any window that is asked about. */
const KEPT = 30_000;

/** How many bytes had arrived by when, so that the speed over any recent stretch can be told. */
export class History {
  #points: { time: number; received: number }[] = [];

  add(time: number, bytes: number): void {
    this.#points.push({ time, received: (this.#points.at(-1)?.received ?? 0) + bytes });
    if (time - (this.#points[0]?.time ?? time) > 2 * KEPT)
      this.#points = this.#points.filter((point) => time - point.time <= KEPT);
  }

  /** Bytes a millisecond, over the `length` of time before `until`. */
  speed(until: number, length: number): number {
    return (this.#receivedBy(until) - this.#receivedBy(until - length)) / length;
  }

  /** The speed over the shortest stretch up to now that has so much time and so many bytes, if there is one. */
  latest(time: number, bytes: number): number | undefined {
    const end = this.#points.at(-1);
    if (!end) return undefined;
    const start = this.#points.findLast(
      (point) => end.time - point.time >= time && end.received - point.received >= bytes,
    );
    return start && (end.received - start.received) / (end.time - start.time);
  }

  /**
   * The lowest speed of the stretches that end at `until`, are `shortest` to `longest` long and have so many bytes, or
   * 0 if there is none. Bytes that were held up and then came at once do not raise it, unless they were held for longer.
   */
  least(until: number, shortest: number, longest: number, bytes: number): number {
    const end = this.#receivedBy(until);
    const speeds = this.#points
      .slice(this.#points.findLastIndex(({ time }) => until - time > longest) + 1)
      .filter(({ time, received }) => until - time >= shortest && end - received >= bytes)
      .map(({ time, received }) => (end - received) / (until - time));
    return speeds.length > 0 ? Math.min(...speeds) : 0;
  }

  #receivedBy(time: number): number {
    const index = this.#points.findLastIndex((point) => point.time <= time);
    const [before, after] = [this.#points[index], this.#points[index + 1]];
    if (!before || !after) return (before ?? after)?.received ?? 0;
    return before.received + ((after.received - before.received) * (time - before.time)) / (after.time - before.time);
  }
}
