import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { onTestFinished } from 'vitest';
import { scratch } from './scratch.js';

/** A loopback port that was free a moment ago. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** Starts a real `redis-server` on loopback that lives until the test ends. `settings` gives its flags. */
export async function startRedis(settings = (_port: number): string[] => []) {
  const [dir, port] = [scratch(), await freePort()];
  let server: ChildProcess;
  let closed: Promise<unknown>;
  const start = () =>
    new Promise((ready, fail) => {
      const flags = ['--bind', '127.0.0.1', '--port', `${port}`, '--dir', dir, '--save', '', ...settings(port)];
      let log = '';
      server = spawn('redis-server', flags);
      closed = once(server, 'close').then(() => fail(new Error(log)), fail);
      server.stdout.on('data', (text) => {
        log += text;
        if (/Ready to accept connections/i.test(log)) ready(undefined);
      });
    });
  const kill = () => {
    server.kill('SIGKILL');
    return closed;
  };
  onTestFinished(async () => void (await kill()));
  await start();
  return { url: `redis://127.0.0.1:${port}`, port, dir, start, kill };
}
