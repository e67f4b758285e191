import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Flow, Shape } from '../lab/link.js';
import { KiB } from '../units.js';
import { Pacer } from './pacer.js';

const FILE_HEADERS = {
  'accept-ranges': 'bytes',
  'content-type': 'application/octet-stream',
  etag: '"bench"',
  'last-modified': new Date(Date.UTC(2020, 0)).toUTCString(),
};

/** Serves one file under any name, as badly as its shape says. */
export class ShapedServer {
  /** Bytes of the file handed to the kernel since the last reset. */
  sent = 0;
  readonly #server = createServer((request, response) => this.#answer(request, response));
  readonly #flows = new WeakMap<Socket, Flow | undefined>();
  readonly #used = new WeakSet<Socket>();
  #connections = 0;
  #openRequests = 0;

  constructor(
    readonly file: Buffer,
    readonly shape: Shape,
    readonly roundTrip: number,
    readonly link: Pacer,
  ) {
    this.#server.on('connection', (socket) => {
      const { flow, odd } = shape;
      this.#connections++;
      const isOdd = odd && (this.#connections - odd.first) % odd.every === 0;
      this.#flows.set(socket, isOdd ? odd.flow : flow);
    });
  }

  async listen(address: string): Promise<string> {
    await once(this.#server.listen(0, address), 'listening');
    return `http://${address}:${(this.#server.address() as AddressInfo).port}`;
  }

  reset(): void {
    this.#server.closeAllConnections();
    this.#connections = 0;
    this.sent = 0;
  }

  async #answer({ socket, method, headers }: IncomingMessage, response: ServerResponse): Promise<void> {
    const { refuse } = this.shape;
    this.#openRequests++;
    response.once('close', () => this.#openRequests--);
    const isRefused = refuse && this.#openRequests > refuse.above;

    // The TCP and TLS handshakes cost a new connection a round trip each.
    await sleep(this.roundTrip * (this.#used.has(socket) ? 1 : 3));
    this.#used.add(socket);

    if (isRefused) return void response.writeHead(refuse.status, { 'content-length': 0 }).end();
    const body = this.#writeHead(response, headers.range);
    if (method === 'HEAD') response.end();
    else await this.#send(response, body, this.#flows.get(socket));
  }

  /** Returns the body that the head announces. */
  #writeHead(response: ServerResponse, range = ''): Buffer {
    const size = this.file.length;
    const [, first, last] = /^bytes=(\d+)-(\d+)?$/.exec(range) ?? [];
    const start = Number(first ?? 0);
    const body = this.file.subarray(start, Number(last ?? size) + 1);
    const headers = { ...FILE_HEADERS, 'content-length': body.length };
    const served = `bytes ${start}-${start + body.length - 1}/${size}`;
    if (first === undefined) response.writeHead(200, headers);
    else if (body.length > 0) response.writeHead(206, { ...headers, 'content-range': served });
    else response.writeHead(416, { ...headers, 'content-range': `bytes */${size}` });
    return body;
  }

  async #send(response: ServerResponse, body: Buffer, flow: Flow = {}): Promise<void> {
    const { rate = Infinity, step = 64 * KiB, resetAfter = Infinity, silentAfter = Infinity } = flow;
    const own = new Pacer(rate);
    const closed = new Promise((resolve) => response.once('close', resolve));
    const length = Math.min(body.length, resetAfter, silentAfter);
    for (let offset = 0; offset < length; offset += step) {
      const chunk = body.subarray(offset, offset + step);
      await Promise.all([own.pass(chunk.length), this.link.pass(chunk.length)]);
      if (response.destroyed) return;
      this.sent += chunk.length;
      await Promise.race([closed, new Promise((resolve) => response.write(chunk, resolve))]);
    }
    if (length === body.length) response.end();
    else if (length === resetAfter) response.destroy();
  }
}
