import type { Socket } from 'node:net';
import { RUNTIME } from '../../system/platform.js';

/** What lies under a socket: TCP, or TLS with the next handle as its parent. Node does not document it. */
interface Handle {
  _parent?: Handle;
  close: unknown;
  reset?: unknown;
}

/**
 * Ends a connection with a reset where that can be done. After an outage, an orderly close acknowledges what the server
 * has sent, and it answers with a whole window. That overflows the queue just as the next connection is in slow start.
 */
export function reset(socket: Socket): void {
  // A handle that is shutting down refuses a reset, and then never closes.
  if (RUNTIME === 'node' && socket.writable) {
    // `resetAndDestroy` throws for TLS.
    let handle: Handle | null | undefined = Reflect.get(socket, '_handle');
    while (handle?._parent) handle = handle._parent;
    if (handle?.reset) handle.close = handle.reset;
  }
  socket.destroy();
}
