import { once } from 'node:events';
import { lstatSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'vitest';

export const IS_WINDOWS = process.platform === 'win32';

/** For what Windows lacks: signals that can be caught, FIFOs, permission bits, `sh`, and a sure way to remove an open file. */
export const posixTest = test.skipIf(IS_WINDOWS);

/** For `/dev/full` and `/proc`. */
export const linuxTest = test.runIf(process.platform === 'linux');

/** Windows lets only administrators, and users in its developer mode, make symlinks. */
export const symlinkTest = test.runIf(!IS_WINDOWS || canMakeSymlinks());

/** For a server on 127.0.0.2, which macOS has only after `sudo ifconfig lo0 alias 127.0.0.2`. */
export const twoHostsTest = test.runIf(await canListenOn('127.0.0.2'));

async function canListenOn(address: string) {
  const server = createServer().listen(0, address);
  return once(server, 'listening').then(
    () => Boolean(server.close()),
    () => false,
  );
}

function canMakeSymlinks() {
  const dir = mkdtempSync(join(tmpdir(), 'rangefetch-'));
  try {
    symlinkSync('target', join(dir, 'link'));
    return lstatSync(join(dir, 'link')).isSymbolicLink();
  } catch {
    return false;
  } finally {
    rmSync(dir, { recursive: true });
  }
}
