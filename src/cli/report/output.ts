import { writeSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf } from '../../api/errors.js';
import { streamStats } from '../../system/standard-streams.js';
import { writeError } from '../commands/write-error.js';
import { EXIT } from '../exit-codes.js';

const FLUSH_AT = 64 * 1024;
const READER_LEFT = new Set(['EPIPE', 'ECONNRESET', 'EOF']);

/**
 * Stdout or stderr. Lines that come in a burst share one write. A reader that has left is no error. Text that is lost
 * in any other way fails the command, once its work is done.
 */
export class Output {
  readonly #name: 'stdout' | 'stderr';
  #stream: NodeJS.WriteStream | undefined;
  #isFile: boolean | undefined;
  #isLost = false;
  #pending = '';

  constructor(name: 'stdout' | 'stderr') {
    this.#name = name;
  }

  /** Opened on first use, which a quiet run never pays for. */
  get stream(): NodeJS.WriteStream {
    // Each write's callback gets the error too.
    this.#stream ??= process[this.#name].on('error', () => {});
    return this.#stream;
  }

  /** Whether nothing more gets through, so that a command which only lists may as well stop. */
  get isLost(): boolean {
    return this.#isLost;
  }

  get congested(): boolean {
    return !this.#isLost && this.#stream?.writableNeedDrain === true;
  }

  write(text: string): void {
    if (this.#pending === '') setImmediate(() => this.flush());
    this.#pending += text;
    if (this.#pending.length >= FLUSH_AT) this.flush();
  }

  flush(): void {
    const text = this.#pending;
    this.#pending = '';
    if (text !== '' && !this.#isLost) this.send(text, (error) => error && this.#lose(error));
  }

  /** Writes at once, and leaves a failure to the caller. */
  send(data: string | Uint8Array, done: (error?: unknown) => unknown): void {
    const fd = this.#name === 'stdout' ? 1 : 2;
    this.#isFile ??= isStorage(fd);
    if (this.#isFile) done(writeAll(fd, typeof data === 'string' ? Buffer.from(data) : data));
    else this.stream.write(data, done);
  }

  #lose(error: unknown): void {
    if (this.#isLost) return;
    this.#isLost = true;
    // A terminal that has hung up says EIO.
    if (hasReaderLeft(error) || this.#stream?.isTTY) return;
    process.once('exit', () => {
      process.exitCode ||= EXIT.disk;
    });
    stderr.write(`rangefetch: ${writeError(`write to ${this.#name}`, error).message}\n`);
    stderr.flush();
  }
}

export const stdout = new Output('stdout');
export const stderr = new Output('stderr');

export function hasReaderLeft(error: unknown): boolean {
  return READER_LEFT.has(codeOf(error) ?? '');
}

/** Waits for a reader that has fallen behind, so that a long listing does not pile up in memory. */
export async function outputDrained(signal: AbortSignal): Promise<void> {
  while ((stdout.congested || stderr.congested) && !signal.aborted) await sleep(2);
}

function isStorage(fd: number): boolean {
  const stats = streamStats(fd);
  return stats !== undefined && (stats.isFile() || stats.isBlockDevice());
}

/** Returns the error, if any. Node's stream takes a short write, as when the disk fills up, for a whole one. */
function writeAll(fd: number, bytes: Uint8Array): unknown {
  try {
    for (let written = 0; written < bytes.length; ) written += writeSync(fd, bytes, written);
    return undefined;
  } catch (error) {
    return error;
  }
}
