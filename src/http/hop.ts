import { excerpt } from '../printable.js';
import { redactUrl } from '../url.js';
import type { Cookies } from './access/cookies.js';
import type { Identity } from './access/identity.js';
import type { ByteRange } from './response.js';
import type { Reply } from './wire/exchange.js';
import type { Transport } from './wire/transport.js';

const SHOWN_HEADERS = ['content-range', 'content-length', 'content-encoding', 'etag', 'last-modified', 'retry-after'];

export interface Requester {
  transport: Transport;
  cookies: Cookies;
  identity: Identity;
  onDebug: ((line: string) => void) | undefined;
}

/** Sends one GET with the headers, credentials and cookies that `url` is due. It follows no redirect. */
export async function requestHop(
  { transport, cookies, identity, onDebug }: Requester,
  url: URL,
  range: ByteRange | undefined,
  signal: AbortSignal,
): Promise<Reply> {
  const headers = await identity.headersFor(url, signal);
  headers['accept-encoding'] = 'identity';
  if (range) headers.range = `bytes=${range.start}-${range.end === Infinity ? '' : range.end - 1}`;
  const cookie = cookies.empty ? '' : await cookies.headerFor(url);
  if (cookie) headers.cookie = headers.cookie ? `${headers.cookie}; ${cookie}` : cookie;

  onDebug?.(`> GET ${redactUrl(url)}${range ? ` ${headers.range}` : ''}`);
  const reply = await transport.send({ url, headers, signal });
  cookies.receive(reply.cookies, url);
  try {
    onDebug?.(`< ${reply.status} ${redactUrl(url)}${describeHeaders(reply)}`);
  } catch (error) {
    reply.body.close('clean');
    throw error;
  }
  return reply;
}

function describeHeaders({ headers }: Reply): string {
  return SHOWN_HEADERS.map((name) => (headers[name] ? ` | ${name}: ${excerpt(headers[name])}` : '')).join('');
}
