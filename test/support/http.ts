import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { NetworkOptions } from '../../src/api/options.js';
import { type Access, HttpClient } from '../../src/http/client.js';
import type { ByteRange, HttpResponse, Resource } from '../../src/http/response.js';
import { parseUrl } from '../../src/url/url.js';
import { scratch } from './scratch.js';

export const never = new AbortController().signal;

/** A client that lives until the test ends, with no proxy or netrc of the machine's. */
export function clientWith(options: NetworkOptions = {}) {
  const client = new HttpClient({ proxy: '', netrcFile: fileWith(''), ...options });
  onTestFinished(() => client.close());
  return client;
}

export function resourceAt(url: string, options: NetworkOptions & Partial<Access> = {}, client = clientWith(options)) {
  return client.resource(parseUrl(url), { home: parseUrl(url), ...options });
}

export async function bodyOf(response: HttpResponse) {
  const chunks: Buffer[] = [];
  await response.read((chunk) => void chunks.push(Buffer.from(chunk)));
  return Buffer.concat(chunks);
}

export const fetchBytes = async (resource: Resource, range?: ByteRange) => bodyOf(await resource.get(range, never));

export const fetchText = async (...args: Parameters<typeof resourceAt>) =>
  String(await fetchBytes(resourceAt(...args)));

export const failureOf = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error('It did not fail')),
    (error) => error,
  );

export function fileWith(content: string | Buffer) {
  const path = join(scratch(), 'file');
  writeFileSync(path, content);
  return path;
}

/** Listens on loopback until the test ends, and returns the port. */
export async function listen(server: Server, host = '127.0.0.1', port = 0): Promise<number> {
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => sockets.add(socket.on('error', () => {})));
  await once(server.listen(port, host), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return server.address().port;
}

/** A server that writes its own bytes in answer to each request. Returns its URL. */
export async function serveRaw(answer: (socket: Socket, request: string) => unknown) {
  const server = createServer({ noDelay: true }, (socket) => socket.on('data', (data) => answer(socket, String(data))));
  return `http://127.0.0.1:${await listen(server)}/`;
}

/** A loopback port that refuses connections. */
export async function closedPort() {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return port;
}
