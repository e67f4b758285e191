import { once } from 'node:events';
import { createServer } from 'node:net';
import { test } from 'vitest';

export const IS_WINDOWS = process.platform === 'win32';

/** For what Windows lacks: signals that can be caught, FIFOs, permission bits and `sh`. */
export const posixTest = test.skipIf(IS_WINDOWS);

/** For a server on 127.0.0.2, which macOS has only after `sudo ifconfig lo0 alias 127.0.0.2`. */
export const twoHostsTest = test.runIf(await canListenOn('127.0.0.2'));

async function canListenOn(address: string) {
  const server = createServer().listen(0, address);
  return once(server, 'listening').then(
    () => Boolean(server.close()),
    () => false,
  );
}
