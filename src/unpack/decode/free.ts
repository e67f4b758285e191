import { MessageChannel, type MessagePort } from 'node:worker_threads';

let nowhere: MessagePort | undefined;

/**
 * Gives back the memory of a decoder's chunk, if it is the last in its buffer. Left to the collector, these would cost
 * a full collection for every few megabytes, and fresh pages for each. `ArrayBuffer.transfer` came only with Node 21.
 */
export function free({ buffer, byteOffset, length }: Buffer): void {
  if (byteOffset + length < buffer.byteLength || buffer.byteLength <= Buffer.poolSize) return;
  if (!nowhere) {
    nowhere = new MessageChannel().port1;
    nowhere.close();
  }
  try {
    // By the HTML standard, a closed port takes what is transferred and drops it.
    nowhere.postMessage(null, [buffer as ArrayBuffer]);
  } catch {
    // A buffer that the runtime will not part with is left to the collector.
  }
}
