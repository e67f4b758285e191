import { on } from 'node:events';
import { availableParallelism } from 'node:os';
import type { Worker } from 'node:worker_threads';
import { hasRoomForThread } from '../system/limits.js';
import { RUNTIME } from '../system/platform.js';
import { KiB, MiB } from '../text/units.js';
import type { Algorithm } from './checksum.js';
import { isPlainHash } from './hasher.js';

/** Small enough to stay in the processor's cache between the read and the hash. */
const BLOCK = 256 * KiB;
/** The most for one answer, so that the thread is soon free to stop. */
const STEP = 16 * MiB;

// It reads the file for itself. Handing it the pieces costs the event loop most of what the thread would save.
const THREAD = `
  const { readSync } = process.getBuiltinModule('node:fs');
  const { parentPort, workerData } = process.getBuiltinModule('node:worker_threads');
  const hash = process.getBuiltinModule('node:crypto').createHash(workerData.algorithm);
  const block = Buffer.allocUnsafeSlow(${BLOCK});
  let offset = 0;
  parentPort.on('message', (end) => {
    while (offset < end) {
      const count = readSync(workerData.fd, block, 0, Math.min(block.length, end - offset), offset);
      if (count === 0) throw new Error('the file is too short');
      hash.update(block.subarray(0, count));
      offset += count;
    }
    parentPort.postMessage({ offset, hex: hash.copy().digest('hex') });
  });`;

/** The hash of the first `offset` bytes. */
export interface Hashed {
  offset: number;
  hex: string;
}

/** A thread takes 10 MiB, so there is only one at a time. */
let running: HashThread | undefined;

/** Hashes an open file from its start, beside the event loop. */
export class HashThread {
  readonly #worker: Worker;
  readonly #answers: AsyncIterator<Hashed[], undefined>;

  private constructor(worker: Worker) {
    this.#worker = worker;
    this.#answers = on(worker, 'message', { close: ['exit'] });
  }

  /** Undefined if no thread is to be had. `fd` must stay open until it is closed. */
  static start(algorithm: Algorithm, fd: number): HashThread | undefined {
    if (running || RUNTIME !== 'node' || !isPlainHash(algorithm)) return undefined;
    if (availableParallelism() < 2 || !hasRoomForThread()) return undefined;
    const { Worker } = process.getBuiltinModule('node:worker_threads');
    // None of the host program's preloaded modules or streams are wanted there.
    const apart = { execArgv: [], env: {}, stdout: true, stderr: true };
    try {
      running = new HashThread(new Worker(THREAD, { eval: true, workerData: { algorithm, fd }, ...apart }));
    } catch {
      // Node's permission model, or a limit on threads, forbids it.
    }
    return running;
  }

  /** Goes some of the way to `end` from `reached`, its last answer. Undefined if it has failed, for whatever reason. */
  async advance(reached: number, end: number): Promise<Hashed | undefined> {
    this.#worker.postMessage(Math.min(end, reached + STEP));
    const answer = await this.#answers.next().catch(() => undefined);
    return answer?.value?.[0];
  }

  async close(): Promise<void> {
    await this.#worker.terminate();
    if (running === this) running = undefined;
  }
}
