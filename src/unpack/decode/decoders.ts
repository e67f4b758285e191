import type { Signal } from '../../async/abort.js';
import type { Chunks } from '../member.js';
import type { Compression } from '../sniff.js';
import { startProgram, throughProgram } from './program.js';
import { SevenZip } from './seven-zip.js';
import { throughZlib } from './zlib.js';

export type Codec = Compression | 'deflate' | 'deflate64' | 'lzma';

/** Decodes the streams of one archive, one at a time, and none of them on the event loop for long. */
export class Decoders {
  readonly #signal: Signal;
  readonly #missing = new Set<Codec>();
  #sevenZip: SevenZip | undefined;

  constructor(signal: Signal) {
    this.#signal = signal;
  }

  /** It ends cleanly only if the input is whole and has passed the codec's own checks. */
  async *decode(codec: Codec, input: Chunks): Chunks {
    for await (const chunk of this.#decode(codec, input)) {
      this.#signal.throwIfAborted();
      yield chunk;
    }
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.#sevenZip?.close();
  }

  async *#decode(codec: Codec, input: Chunks): Chunks {
    if (codec === 'gzip' || codec === 'deflate') return yield* throughZlib(codec, input);
    if (codec === 'deflate64') return yield* (await import('./deflate64.js')).inflate64(input);
    const program = this.#missing.has(codec) ? undefined : await startProgram(codec);
    if (program) return yield* throughProgram(codec, program, input, this.#signal);
    this.#missing.add(codec);
    this.#sevenZip ??= new SevenZip();
    yield* this.#sevenZip.decode(codec, input, this.#signal);
  }
}
