import type { Socket } from 'node:net';
import { codeOf } from '../../api/errors.js';
import { onAbort, type Signal } from '../../async/abort.js';
import type { Addresses } from './addresses.js';

/** RFC 8305, section 5. */
const HEAD_START = 250;

/**
 * Connects to whichever address answers first, starting one after another. Node's own fallback gives an attempt up
 * when it starts the next, so it never reaches a server that is further away than the head start. When all have
 * been started and none answers, one is begun afresh now and then.
 */
export function raceAddresses(
  addresses: Addresses,
  open: (address: string) => Socket,
  signal: Signal,
): Promise<Socket> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const order = addresses.nextOrder();
    /** The attempts under way, each with its address. */
    const running = new Map<Socket, string>();
    let started = 0;
    let latestAt = 0;
    let repeat: Socket | undefined;
    let timer: NodeJS.Timeout | undefined;
    let failure: unknown;
    const stopListening = onAbort(signal, () => lose(signal.reason));
    startNext();

    function startNext(): void {
      const address = order[started];
      if (address !== undefined) attempt(address, order.slice(0, started++));
      else if (running.size === 0) lose(failure);
    }

    /** Only the latest repeat is kept. The first attempts stay, since they may merely be waiting in a long queue. */
    function repeatIfLost(): void {
      const [address] = running.values();
      if (address === undefined) return;
      if (addresses.retries.claimRepeat(latestAt, performance.now())) {
        if (repeat && running.delete(repeat)) repeat.destroy();
        repeat = attempt(address, []);
      } else {
        waitForAnswer();
      }
    }

    function waitForAnswer(): void {
      clearTimeout(timer);
      // If the process was stalled, the answer is there unread. It is read before an immediate runs.
      timer = setTimeout(started < order.length ? startNext : () => setImmediate(repeatIfLost), HEAD_START);
    }

    function attempt(address: string, overtaken: string[]): Socket {
      const socket = open(address);
      const began = performance.now();
      latestAt = began;
      running.set(socket, address);
      waitForAnswer();
      socket.once('connect', () => {
        for (const other of overtaken) addresses.report(other, false);
        addresses.report(address, true);
        addresses.retries.answered(began, performance.now());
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
      return socket;
    }

    function lose(error: unknown): void {
      stop();
      reject(error);
    }

    function stop(): void {
      stopListening();
      clearTimeout(timer);
      for (const socket of running.keys()) socket.destroy();
      running.clear();
    }
  });
}
