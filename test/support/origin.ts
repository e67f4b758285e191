import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';

export const KiB = 1024;
export const MiB = 1024 * KiB;
export const LAST_MODIFIED = 'Mon, 02 Mar 2026 08:30:00 GMT';

/** Seeded bytes without repeats. */
export const bytes = (size: number, seed = '') => createHash('shake128', { outputLength: size }).update(seed).digest();

export const hashOf = (data: Buffer | string, algorithm = 'sha256') => createHash(algorithm).update(data).digest('hex');

/** A bandwidth that any number of responses can share. */
export class Link {
  #busyUntil = 0;
  constructor(public bytesPerSecond: number) {}

  async carry(length: number) {
    this.#busyUntil = Math.max(this.#busyUntil, performance.now() - 10) + (1000 * length) / this.bytesPerSecond;
    const wait = this.#busyUntil - performance.now();
    if (wait > 1) await sleep(wait);
  }
}

interface Quirks {
  /** Serve this instead of what was asked for; `null` serves the whole file with status 200. */
  range?: { start: number; end: number } | null;
  status?: number;
  /** `undefined` removes a header. */
  headers?: Record<string, string | number | undefined>;
  /** Bytes a second for this response. */
  rate?: number;
  link?: Link;
  chunk?: number;
  resetAfter?: number;
  silentAfter?: number;
}

/** One request, and the ways to answer it. */
export class Call {
  constructor(
    readonly origin: Origin,
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    /** Requests and connections are numbered from 1. */
    readonly number: number,
    readonly connection: number,
  ) {}

  get path() {
    return this.request.url ?? '';
  }

  /** The range asked for; `end` is exclusive and may be `Infinity`. */
  get range() {
    const match = /^bytes=(\d+)-(\d*)$/.exec(this.request.headers.range ?? '');
    return match ? { start: Number(match[1]), end: match[2] ? Number(match[2]) + 1 : Infinity } : null;
  }

  answer(status: number, headers = {}, text = `<p>Status ${status}</p>`) {
    this.response.writeHead(status, { 'content-type': 'text/html', 'content-length': text.length, ...headers });
    this.response.end(text);
  }

  async file(body: Buffer, quirks: Quirks = {}) {
    const { range = this.range } = quirks;
    if (range && range.start >= body.length) return this.answer(416, { 'content-range': `bytes */${body.length}` });
    const slice = range ? body.subarray(range.start, range.end) : body;
    const headers = {
      'content-type': 'application/octet-stream',
      'content-length': slice.length,
      'content-range': range ? `bytes ${range.start}-${range.start + slice.length - 1}/${body.length}` : undefined,
      'accept-ranges': 'bytes',
      etag: '"one"',
      'last-modified': LAST_MODIFIED,
      ...quirks.headers,
    };
    for (const [name, value] of Object.entries(headers)) if (value !== undefined) this.response.setHeader(name, value);
    this.response.statusCode = quirks.status ?? (range ? 206 : 200);
    await this.#send(slice, quirks);
  }

  async #send(slice: Buffer, { rate, link, chunk = 32 * KiB, resetAfter = Infinity, silentAfter = Infinity }: Quirks) {
    const { response } = this;
    const own = rate ? new Link(rate) : undefined;
    const closed = once(response, 'close');
    for (let offset = 0; offset < slice.length; offset += chunk) {
      if (offset >= silentAfter) return response.flushHeaders();
      if (offset >= resetAfter) return void response.destroy();
      const part = slice.subarray(offset, offset + chunk);
      await Promise.all([own?.carry(part.length), link?.carry(part.length)]);
      if (response.destroyed) return;
      this.origin.sent += part.length;
      await Promise.race([closed, new Promise((written) => response.write(part, written))]);
    }
    response.end();
  }
}

const CLIENT_HEADER = 'x-test-client';
const stoppedClients = new Set();

/**
 * Runs a client that sends `headers`. Its requests that are still on their way when it ends are not served or counted,
 * so they cannot pass for those of the next client.
 */
export async function withoutStragglers<Result>(client: (headers: Record<string, string>) => Promise<Result>) {
  const id = randomUUID();
  return client({ [CLIENT_HEADER]: id }).finally(() => stoppedClients.add(id));
}

export class Origin {
  base = '';
  /** `base` + `/data.bin`. */
  url = '';
  calls: Call[] = [];
  sent = 0;
  connections = 0;
  active = 0;
  mostActive = 0;
}

/** Starts a loopback server that lives until the test ends. A buffer is served as a well-behaved file. */
export async function serve(handler: Buffer | ((call: Call) => unknown), host = '127.0.0.1') {
  const origin = new Origin();
  const connectionNumbers = new WeakMap();
  const server = createServer((request, response) => {
    if (stoppedClients.has(request.headers[CLIENT_HEADER])) return void response.destroy();
    const call = new Call(origin, request, response, origin.calls.length + 1, connectionNumbers.get(request.socket));
    origin.calls.push(call);
    origin.mostActive = Math.max(origin.mostActive, ++origin.active);
    response.on('close', () => origin.active--);
    Buffer.isBuffer(handler) ? call.file(handler) : handler(call);
  });
  server.on('connection', (socket) => connectionNumbers.set(socket, ++origin.connections));
  await once(server.listen(0, host), 'listening');
  origin.base = `http://${host.includes(':') ? `[${host}]` : host}:${server.address().port}`;
  origin.url = `${origin.base}/data.bin`;
  onTestFinished(() => {
    server.close();
    server.closeAllConnections();
  });
  return origin;
}
