import { createServer, request } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { connect, createServer as createTcpServer, type Socket } from 'node:net';
import { listen } from './http.js';

// Whatever host these proxies are asked for, they reach its port on 127.0.0.1.

/** An HTTP proxy, or an HTTPS one if given `tls`. `seen` holds its request lines. */
export async function httpProxy({ credentials = '', refuseWith = 0, tls = undefined } = {}) {
  const seen: string[] = [];
  const refusalOf = ({ method, url, headers }) => {
    seen.push(`${method} ${url}`);
    const expected = `Basic ${Buffer.from(credentials).toString('base64')}`;
    return credentials && headers['proxy-authorization'] !== expected ? 407 : refuseWith;
  };
  const server = tls ? createSecureServer(tls) : createServer();
  server.on('request', (incoming, response) => {
    const refusal = refusalOf(incoming);
    if (refusal) return response.writeHead(refusal).end();
    const { port, pathname, search } = new URL(incoming.url);
    const { 'proxy-authorization': _, ...headers } = incoming.headers;
    const options = {
      host: '127.0.0.1',
      port,
      method: incoming.method,
      path: pathname + search,
      headers,
      agent: false,
    };
    incoming.pipe(request(options, (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))));
  });
  server.on('connect', (incoming, socket) => {
    const refusal = refusalOf(incoming);
    if (refusal) return socket.end(`HTTP/1.1 ${refusal} No\r\nContent-Length: 2\r\n\r\nno`);
    splice(socket, Number(incoming.url.split(':').at(-1)), 'HTTP/1.1 200 Connection established\r\n\r\n');
  });
  return { address: `127.0.0.1:${await listen(server)}`, seen };
}

/** A SOCKS5 proxy. `seen` holds the names and IPv4 addresses that it was asked for. */
export async function socksProxy({ credentials = '' } = {}) {
  const seen: string[] = [];
  const server = createTcpServer(async (socket) => {
    const next = () => new Promise<Buffer>((resolve) => socket.once('data', resolve));
    await next();
    socket.write(Buffer.of(5, credentials ? 2 : 0));
    if (credentials) {
      const login = await next();
      const given = `${login.subarray(2, 2 + login[1])}:${login.subarray(3 + login[1])}`;
      if (given !== credentials) return socket.end(Buffer.of(1, 1));
      socket.write(Buffer.of(1, 0));
    }
    const command = await next();
    seen.push(command[3] === 3 ? String(command.subarray(5, -2)) : command.subarray(4, -2).join('.'));
    splice(socket, command.readUInt16BE(command.length - 2), Buffer.of(5, 0, 0, 1, 0, 0, 0, 0, 0, 0));
  });
  return { address: `127.0.0.1:${await listen(server)}`, seen };
}

function splice(client: Socket, port: number, greeting: string | Buffer) {
  const upstream = connect(port, '127.0.0.1', () => {
    client.write(greeting);
    client.pipe(upstream).pipe(client);
  });
  upstream.on('error', () => client.destroy());
  client.on('close', () => upstream.destroy());
}
