import { on } from 'node:events';
import { Worker } from 'node:worker_threads';
import { onAbort, type Signal } from '../../async/abort.js';
import { Cursor } from '../cursor.js';
import type { Chunks } from '../member.js';
import { decoderFailure, windowTooLarge } from './failure.js';
import { readPackageFile } from './package-file.js';
import type { Borrowed } from './program.js';

// 7-Zip reads and writes without a pause, so its thread sleeps until each message has been answered. It is text, because
// a file of its own would have to be found in every kind of bundle.
const THREAD = `
  const { parentPort, receiveMessageOnPort, workerData } = process.getBuiltinModule('node:worker_threads');
  const { script, wasmBinary, answers } = workerData;
  const ask = (question, transfers) => {
    const before = Atomics.load(answers, 0);
    parentPort.postMessage(question, transfers);
    while (Atomics.load(answers, 0) === before) Atomics.wait(answers, 0, before);
    return receiveMessageOnPort(parentPort).message;
  };
  let input, said;
  const read = (_, heap, offset, length) => {
    if (input.length === 0) input = ask('more');
    const some = input.subarray(0, length);
    heap.set(some, offset);
    input = input.subarray(some.length);
    return some.length;
  };
  const write = ({ fd }, heap, offset, length) => {
    const { buffer } = heap.slice(offset, offset + length);
    if (fd === 1) ask(buffer, [buffer]);
    else said += Buffer.from(buffer);
    return length;
  };
  const loaded = { exports: {} };
  const load = new Function('module', 'exports', 'require', '__filename', '__dirname', script);
  load(loaded, loaded.exports, process.getBuiltinModule, '7zz.js', '.');
  loaded.exports({ wasmBinary, noFSInit: true }).then(({ FS, callMain }) => {
    FS.registerDevice(FS.makedev(64, 0), { read, write });
    FS.mkdev('/dev/host', 0o666, FS.makedev(64, 0));
    for (const flags of ['r', 'w', 'w']) FS.open('/dev/host', flags);
    parentPort.on('message', (codec) => {
      [input, said] = [new Uint8Array(0), ''];
      const status = callMain(['x', '-si', '-so', '-t' + codec, '-bso0', '-bsp0']);
      parentPort.postMessage({ status, said });
    });
  });`;

type Question = 'more' | ArrayBuffer | { status: number; said: string };

/** The descriptor of a window of 1.875 GiB, the largest that fits into WebAssembly's memory (RFC 8878, 3.1.1.1.2). */
const FITTING_WINDOW = (20 << 3) | 7;
const WINDOW_OF_2_GIB = 21 << 3;

/** 7-Zip's decoders in WebAssembly, on a thread, for a system that lacks the program. */
export class SevenZip {
  readonly #answers = new Int32Array(new SharedArrayBuffer(4));
  readonly #thread = this.#start();

  /** After a failure it is of no more use. */
  async *decode(codec: Borrowed, chunks: Chunks, signal: Signal): Chunks {
    const thread = await this.#thread;
    const input = (codec === 'zstd' ? withFittingWindow(chunks) : chunks)[Symbol.asyncIterator]();
    const stopListening = onAbort(signal, () => void thread.terminate());
    const answer = (bytes: Uint8Array<ArrayBuffer>): void => {
      thread.postMessage(bytes, [bytes.buffer]);
      Atomics.add(this.#answers, 0, 1);
      Atomics.notify(this.#answers, 0);
    };
    try {
      signal.throwIfAborted();
      thread.postMessage(codec);
      for await (const [question] of on(thread, 'message', { close: ['exit'] }) as AsyncIterable<[Question]>) {
        if (question === 'more') {
          answer(new Uint8Array((await input.next()).value ?? []));
        } else if ('status' in question) {
          if (question.status === 0) return;
          throw decoderFailure(codec, question.said.replace(/ERROR:| : ~/g, ''));
        } else {
          answer(new Uint8Array(0));
          yield Buffer.from(question);
        }
      }
      throw signal.reason ?? decoderFailure(codec, 'the decoder has stopped');
    } finally {
      stopListening();
      await input.return?.();
    }
  }

  async close(): Promise<void> {
    await (await this.#thread.catch(() => {}))?.terminate();
  }

  async #start(): Promise<Worker> {
    const script = String(await readPackageFile('7z-wasm/7zz.umd.js'));
    const wasmBinary = await readPackageFile('7z-wasm/7zz.wasm');
    const workerData = { script, wasmBinary, answers: this.#answers };
    // While it decodes, its errors go to the reader.
    return new Worker(THREAD, { eval: true, workerData, execArgv: [] }).on('error', () => {});
  }
}

/** `zstd --long=31` declares all of its window, however little it uses. A match that does reach further is an error. */
async function* withFittingWindow(chunks: Chunks): Chunks {
  await using cursor = new Cursor(chunks);
  const start = Buffer.from(await cursor.takeUpTo(6));
  const hasWindow = start[0] === 0x28 && ((start[4] ?? 0) & 0x20) === 0;
  if (hasWindow && (start[5] ?? 0) > WINDOW_OF_2_GIB) throw windowTooLarge('zstd');
  if (hasWindow && start[5] === WINDOW_OF_2_GIB) start[5] = FITTING_WINDOW;
  yield start;
  yield* cursor.stream(Infinity);
}
