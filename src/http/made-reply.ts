import type { HopReply } from './hop.js';

/** The response to a request that is never sent, for a file whose source has its bytes. */
export function madeReply(url: URL, bytes: Buffer): HopReply {
  let isCancelled = false;
  return {
    status: 200,
    headers: { 'content-length': String(bytes.length) },
    url,
    sent: { credentials: 'none', secrets: () => [], headers: {} },
    roundTrip: 0,
    connection: { descriptor: () => undefined, prepare() {} },
    async read(consume) {
      // As from a socket, the bytes come after the call has returned.
      await new Promise(setImmediate);
      if (!isCancelled && bytes.length > 0) await consume(Buffer.from(bytes));
    },
    peek: async (_length, _within, copy = Buffer.from) => ({ bytes: copy(bytes), isWhole: true }),
    cancel() {
      isCancelled = true;
    },
  };
}
