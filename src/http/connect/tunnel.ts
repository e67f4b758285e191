import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { RangefetchError } from '../../api/errors.js';
import { hostOf, portOf } from '../../url/url.js';
import { reasonOf, withoutSecrets } from '../failures.js';
import { PROXY_CREDENTIALS_HINT, type ProxyServer, proxyRefusal } from './proxy.js';

/** Asks the HTTP proxy at the other end of `socket` to pass bytes through to the URL's host. */
export async function httpTunnel(socket: Socket, proxy: ProxyServer, url: URL): Promise<void> {
  const path = `${url.hostname}:${portOf(url)}`;
  const headers = { host: path, connection: 'keep-alive', ...proxy.headers };
  const asking = process
    .getBuiltinModule('node:http')
    .request({ method: 'CONNECT', path, headers, createConnection: () => socket })
    .end();
  const [{ statusCode = 0 }] = (await once(asking, 'connect')) as [IncomingMessage];
  if (statusCode < 200 || statusCode > 299) throw proxyRefusal(proxy, statusCode, url);
}

/** The same for a SOCKS5 proxy, which looks the host up itself unless it is given an `address`. */
export async function socksTunnel(socket: Socket, proxy: ProxyServer, url: URL, address?: string): Promise<void> {
  const { SocksClient } = (await import('socks')).default;
  try {
    await SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket,
      proxy: { type: 5, host: proxy.host, port: proxy.port, userId: proxy.user, password: proxy.password },
      destination: { host: address ?? hostOf(url), port: portOf(url) },
      // The caller keeps the time.
      timeout: 2 ** 31 - 1,
    });
  } catch (error) {
    throw socksFailure(withoutSecrets(error), proxy, url);
  }
}

function socksFailure(cause: unknown, { label }: ProxyServer, url: URL): RangefetchError {
  const reason = reasonOf(cause);
  const message = `Cannot reach ${url.host} through ${label}: ${reason}.`;
  if (/authentication/i.test(reason)) {
    return new RangefetchError('HTTP_STATUS', message, { cause, status: 407, hint: PROXY_CREDENTIALS_HINT });
  }
  return new RangefetchError('NETWORK', message, {
    cause,
    transient: !/NotAllowed|NotSupported|invalid/i.test(reason),
  });
}
