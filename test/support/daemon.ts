import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync } from 'node:fs';
import { connect } from 'node:net';
import { delimiter, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { scratch } from './scratch.js';

const STARTUP_LIMIT = 30_000;

/** An empty folder for a server's files, open to the user that it becomes when root starts it. */
export function daemonFolder() {
  const dir = scratch();
  chmodSync(dir, 0o755);
  return dir;
}

/**
 * Runs a server in the foreground until the test ends, and resolves once it accepts connections on the loopback `port`.
 * Its home is `dir`, and it sees no proxy settings.
 */
export async function startDaemon(program: string, args: string[], { port, dir }: { port: number; dir: string }) {
  // In a process group of its own, so that its workers end with it and its own signals to the group miss the tests.
  const child = spawn(locate(program), args, {
    cwd: dir,
    env: { PATH: process.env.PATH, HOME: dir },
    detached: true,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const daemon = { child, output: '' };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      daemon.output += text;
    });
  }
  const closed = once(child, 'close');
  const isRunning = () => child.exitCode === null && child.signalCode === null;
  onTestFinished(async () => {
    if (isRunning()) process.kill(-child.pid, 'SIGTERM');
    await Promise.race([closed, sleep(5000, undefined, { ref: false })]);
    if (isRunning()) process.kill(-child.pid, 'SIGKILL');
    await closed;
  });

  const deadline = Date.now() + STARTUP_LIMIT;
  while (!(await accepts(port))) {
    if (!isRunning() || Date.now() > deadline) throw new Error(`${program} did not start:\n${daemon.output}`);
    await sleep(25);
  }
  return daemon;
}

// An ordinary user's PATH lacks the folders in which Debian keeps servers.
function locate(program: string) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];
  const path = folders.map((folder) => join(folder, program)).find(existsSync);
  if (!path) throw new Error(`This test needs ${program}, which is not installed. .ci/run lists the Debian packages.`);
  return path;
}

async function accepts(port: number) {
  const socket = connect(port, '127.0.0.1');
  const isOpen = await once(socket, 'connect').then(Boolean, () => false);
  socket.destroy();
  return isOpen;
}
