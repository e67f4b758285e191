import { type ChildProcess, execFile, type SpawnOptions, spawn } from 'node:child_process';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { ENVIRONMENT } from './programs.js';

const running = new Set<ChildProcess>();

/** Starts a child in a process group of its own, so that `stop` reaches a whole pipeline. */
export function start(command: string, args: string[], options: SpawnOptions): ChildProcess {
  const child = spawn(command, args, { env: ENVIRONMENT, detached: true, ...options });
  running.add(child);
  child.once('close', () => running.delete(child));
  return child;
}

export function stop({ pid }: ChildProcess): void {
  try {
    if (pid) process.kill(-pid, 'SIGKILL');
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ESRCH') throw error;
  }
}

export function stopAll(): void {
  for (const child of running) stop(child);
}

/** Runs a short command that is not measured, and returns what it printed. */
export async function run(command: string, ...args: string[]): Promise<string> {
  return (await promisify(execFile)(command, args, { env: ENVIRONMENT })).stdout;
}

/** Starts a server and waits until it accepts connections on `port`. */
export async function startServer(command: string, args: string[], port: number): Promise<void> {
  const server = start(command, args, { stdio: ['ignore', 'ignore', 'inherit'] });
  for (let attempt = 0; attempt < 200 && server.exitCode === null; attempt++) {
    if (await accepts(port)) return;
    await sleep(50);
  }
  throw new Error(`${command} did not start.`);
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}
