import type { Socket } from 'node:net';
import { onAbort } from '../../abort.js';
import { codeOf } from '../../errors.js';
import type { Addresses } from './addresses.js';

/** RFC 8305, section 5. */
const HEAD_START = 250;

/**
 * Connects to whichever address answers first, starting one after another. Node's own fallback gives an attempt up
 * when it starts the next, so it never reaches a server that is further away than the head start.
 */
export function raceAddresses(
  addresses: Addresses,
  open: (address: string) => Socket,
  signal: AbortSignal,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const order = addresses.nextOrder();
    const running = new Set<Socket>();
    let started = 0;
    let timer: NodeJS.Timeout | undefined;
    let failure: unknown;
    const stopListening = onAbort(signal, () => lose(signal.reason));
    startNext();

    function startNext(): void {
      clearTimeout(timer);
      const address = order[started];
      if (address === undefined) {
        if (running.size === 0) lose(failure);
        return;
      }
      const overtaken = order.slice(0, started++);
      const socket = open(address);
      running.add(socket);
      timer = setTimeout(startNext, HEAD_START);
      socket.once('connect', () => {
        for (const other of overtaken) addresses.report(other, false);
        addresses.report(address, true);
        running.delete(socket);
        stop();
        resolve(socket);
      });
      // This stays on the winner, where it covers the moments between one owner and the next.
      socket.on('error', (error) => {
        if (!running.delete(socket)) return;
        addresses.report(address, false);
        // That this machine lacks IPv6 says least about the server.
        if (!failure || !/^(ENETUNREACH|EADDRNOTAVAIL)$/.test(codeOf(error) ?? '')) failure = error;
        startNext();
      });
    }

    function lose(error: unknown): void {
      stop();
      reject(error);
    }

    function stop(): void {
      stopListening();
      clearTimeout(timer);
      for (const socket of running) socket.destroy();
      running.clear();
    }
  });
}
