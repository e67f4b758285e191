import { setTimeout as sleep } from 'node:timers/promises';

const FLUSH_AT = 64 * 1024;

/** Text for stdout or stderr. Lines that come in a burst share one write, and a reader that has left is no error. */
export class Output {
  readonly #name: 'stdout' | 'stderr';
  #stream: NodeJS.WriteStream | undefined;
  #broken = false;
  #pending = '';

  constructor(name: 'stdout' | 'stderr') {
    this.#name = name;
  }

  /** Opened on first use, which a quiet run never pays for. */
  get stream(): NodeJS.WriteStream {
    this.#stream ??= process[this.#name].on('error', () => {
      this.#broken = true;
    });
    return this.#stream;
  }

  get congested(): boolean {
    return !this.#broken && this.#stream?.writableNeedDrain === true;
  }

  write(text: string): void {
    if (this.#pending === '') setImmediate(() => this.flush());
    this.#pending += text;
    if (this.#pending.length >= FLUSH_AT) this.flush();
  }

  flush(): void {
    if (this.#pending !== '' && !this.#broken) this.stream.write(this.#pending);
    this.#pending = '';
  }
}

export const stdout = new Output('stdout');
export const stderr = new Output('stderr');

/** Waits for a reader that has fallen behind, so that a long listing does not pile up in memory. */
export async function outputDrained(signal: AbortSignal): Promise<void> {
  while ((stdout.congested || stderr.congested) && !signal.aborted) await sleep(2);
}
