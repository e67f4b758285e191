import type { HeaderValues } from '../api/options.js';
import { excerpt } from '../text/printable.js';
import { redactUrl } from '../url/url.js';
import type { Authenticator } from './access/authenticator.js';
import type { Cookies } from './access/cookies.js';
import { sensitiveValues } from './access/header-values.js';
import type { Identity } from './access/identity.js';
import type { Get, Sent, StatedChecksum } from './response.js';
import { secretsInHeader } from './secrets.js';
import type { Reply, Request } from './wire/exchange.js';
import type { Transport } from './wire/transport.js';

const SHOWN_HEADERS = ['content-range', 'content-length', 'content-encoding', 'etag', 'last-modified', 'retry-after'];

export interface HopContext {
  transport: Transport;
  cookies: Cookies;
  identity: Identity;
  authenticator: Authenticator;
  proxySecrets: (url: URL) => string[];
  onDebug: ((line: string) => void) | undefined;
  connectionsAhead: Request['connectionsAhead'];
  /** What a source lays over the caller's headers. */
  headersOfSource?: (given: HeaderValues) => HeaderValues | Promise<HeaderValues>;
}

export interface HopReply extends Reply {
  /** The URL that was asked for. */
  url: URL;
  sent: Sent;
  checksum?: StatedChecksum;
}

/** Asks for `url` with the headers, credentials and cookies that it is due. It follows no redirect. */
export async function requestHop(context: HopContext, url: URL, { range, signal, patience }: Get): Promise<HopReply> {
  const { cookies, identity, authenticator, proxySecrets, connectionsAhead, headersOfSource } = context;
  const own = identity.headersFor(url, signal);
  const wanted = own instanceof Promise ? await own : own;
  wanted['accept-encoding'] = 'identity';
  if (range) wanted.range = `bytes=${range.start}-${range.end === Infinity ? '' : range.end - 1}`;
  const routed = headersOfSource && (await headersOfSource(wanted));
  if (routed) Object.assign(wanted, routed);

  let headers: HeaderValues = {};
  const sendWith = (authorization: string, stored: string): Promise<Reply> => {
    headers = withoutEmpty(wanted);
    if (authorization) headers.authorization = authorization;
    if (stored) headers.cookie = wanted.cookie ? `${wanted.cookie}; ${stored}` : stored;
    return exchange(context, { url, headers, signal, patience, connectionsAhead });
  };
  const send = (authorization: string): Promise<Reply> =>
    cookies.empty
      ? sendWith(authorization, '')
      : cookies.headerFor(url).then((stored) => sendWith(authorization, stored));
  // A caller's own Authorization header stands, also an empty one.
  const reply = await (wanted.authorization === undefined
    ? authenticator.request(url, send)
    : send(wanted.authorization));

  const { authorization = '', cookie = '' } = headers;
  const credentials = authorization ? 'sent' : identity.withholdsFrom(url) ? 'withheld' : 'none';
  const secrets = (): string[] => [
    ...identity.secretsFor(url),
    ...proxySecrets(url),
    ...[proofIn(authorization), cookie, ...sensitiveValues(routed ?? {})].flatMap(secretsInHeader),
  ];
  const sent: Sent = { credentials, secrets, isBounded: range && range.end < Infinity, headers };
  return Object.assign(reply, { url, sent });
}

function exchange({ transport, cookies, onDebug }: HopContext, request: Request): Promise<Reply> {
  const { url, headers } = request;
  onDebug?.(`> GET ${redactUrl(url)}${headers.range ? ` ${headers.range}` : ''}`);
  return transport.send(request).then((reply) => {
    cookies.receive(reply.cookies, url);
    try {
      onDebug?.(
        `< ${reply.status} ${redactUrl(url)}${describeHeaders(reply)} | round trip: ${Math.round(reply.roundTrip)} ms`,
      );
    } catch (error) {
      reply.body.close('clean');
      throw error;
    }
    return reply;
  });
}

/** The rest of a Digest header is the server's own words. */
function proofIn(authorization: string): string {
  return /^Digest .*response="(\w+)"/.exec(authorization)?.[1] ?? authorization;
}

function withoutEmpty(headers: HeaderValues): HeaderValues {
  const kept: HeaderValues = {};
  for (const name in headers) if (headers[name]) kept[name] = headers[name];
  return kept;
}

function describeHeaders({ headers }: Reply): string {
  return SHOWN_HEADERS.map((name) => (headers[name] ? ` | ${name}: ${excerpt(headers[name])}` : '')).join('');
}
