import type { Outcome, Progress } from '../../api/results.js';

// A running download reports ten times a second. One that falls silent has ended or been left to another process.
const SILENT_MS = 3000;
const SPEED_WINDOW_MS = 4000;

/** The downloads that are running now, and their speed together. */
export class Activity {
  /** The latest, while its download has neither got on nor ended. */
  retry: { url: string | undefined; text: string } | undefined;
  readonly #files = new Map<string, { progress: Progress; seenAt: number }>();
  readonly #samples = [{ at: Date.now(), received: 0 }];
  #received = 0;

  /** Bytes that have arrived in this run. */
  get received(): number {
    return this.#received;
  }

  update(progress: Progress): void {
    const key = progress.path ?? progress.url;
    const last = this.#files.get(key)?.progress;
    if (last?.phase === 'downloading') this.#received += Math.max(0, progress.bytes - last.bytes);
    if (progress.url === this.retry?.url && last && progress.bytes > last.bytes) this.retry = undefined;
    if (progress.path) this.#files.delete(progress.url);
    this.#files.set(key, { progress, seenAt: Date.now() });
  }

  settle(outcome: Outcome): void {
    if (outcome.status === 'downloaded') {
      const counted = Math.max(this.#files.get(outcome.path)?.progress.bytes ?? 0, outcome.resumedBytes);
      this.#received += Math.max(0, outcome.size - counted);
    }
    if (outcome.status !== 'failed' && this.#files.delete(outcome.path)) return;
    for (const [key, { progress }] of this.#files) if (progress.url === outcome.url) this.#files.delete(key);
  }

  files(): Progress[] {
    for (const [key, { seenAt }] of this.#files) if (Date.now() - seenAt > SILENT_MS) this.#files.delete(key);
    const files = Array.from(this.#files.values(), ({ progress }) => progress);
    if (!files.some(({ url }) => url === this.retry?.url)) this.retry = undefined;
    return files;
  }

  /** Bytes a second, over the last few seconds or since the last call. */
  speed(): number {
    const now = { at: Date.now(), received: this.#received };
    while (now.at - (this.#samples[1]?.at ?? now.at) > SPEED_WINDOW_MS) this.#samples.shift();
    const [then = now] = this.#samples;
    this.#samples.push(now);
    return (1000 * (now.received - then.received)) / Math.max(1, now.at - then.at);
  }
}
