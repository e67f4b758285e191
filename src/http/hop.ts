import { BLANK } from '../api/headers.js';
import type { HeaderValues } from '../api/options.js';
import { excerpt } from '../text/printable.js';
import { redactUrl } from '../url/url.js';
import type { Authenticator } from './access/authenticator.js';
import type { Cookies } from './access/cookies.js';
import { sensitiveValues } from './access/header-values.js';
import type { Identity } from './access/identity.js';
import type { Get, HttpResponse, Sent } from './response.js';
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
  /** What a source lays over the caller's headers. */
  headersOfSource?: (given: HeaderValues) => Promise<HeaderValues>;
  form?: Pick<Request, 'method' | 'body'>;
}

/** The response to one request, which knows nothing of the redirects before it. */
export type HopReply = Omit<HttpResponse, 'redirects'>;

/** Asks for `url` with the headers, credentials and cookies that it is due. It follows no redirect. */
export async function requestHop(context: HopContext, url: URL, { range, signal, patience }: Get): Promise<HopReply> {
  const { cookies, identity, authenticator, proxySecrets, headersOfSource } = context;
  const wanted = await identity.headersFor(url, signal);
  wanted['accept-encoding'] = 'identity';
  if (range) wanted.range = `bytes=${range.start}-${range.end === Infinity ? '' : range.end - 1}`;
  const routed = (await headersOfSource?.(wanted)) ?? {};
  Object.assign(wanted, routed);

  let headers: HeaderValues = {};
  const send = async (authorization: string): Promise<Reply> => {
    const cookie = [wanted.cookie?.trim(), await cookies.headerFor(url)].filter(Boolean).join('; ') || wanted.cookie;
    headers = asSent(Object.assign({}, wanted, { authorization, cookie }));
    return exchange(context, { url, headers, signal, patience, ...context.form });
  };
  // A caller's own Authorization header stands, also an empty one.
  const reply = await (wanted.authorization === undefined
    ? authenticator.request(url, send)
    : send(wanted.authorization));

  const { authorization = '', cookie = '' } = headers;
  const credentials = authorization ? 'sent' : identity.withholdsFrom(url) ? 'withheld' : 'none';
  const secrets = (): string[] => [
    ...identity.secretsFor(url),
    ...proxySecrets(url),
    ...new URLSearchParams(context.form?.body).values(),
    ...[proofIn(authorization), cookie, ...sensitiveValues(routed)].flatMap(secretsInHeader),
  ];
  const sent: Sent = { credentials, secrets, isBounded: range && range.end < Infinity, headers };
  return responseOf(reply, url, sent);
}

function responseOf({ status, headers, roundTrip, connection, body }: Reply, url: URL, sent: Sent): HopReply {
  const cancel = (): void => body.close('clean');
  return {
    status,
    headers,
    url,
    sent,
    roundTrip,
    connection,
    read: body.read.bind(body),
    peek: body.peek.bind(body),
    cancel,
  };
}

async function exchange({ transport, cookies, onDebug }: HopContext, request: Request): Promise<Reply> {
  const { url, headers, method = 'GET' } = request;
  onDebug?.(`> ${method} ${redactUrl(url)}${headers.range ? ` ${headers.range}` : ''}`);
  const reply = await transport.send(request);
  cookies.receive(reply.cookies, url);
  onDebug?.(`< ${reply.status} ${redactUrl(url)}${describe(reply)}`);
  return reply;
}

/** The rest of a Digest header is the server's own words. */
function proofIn(authorization: string): string {
  return /^Digest .*response="(\w+)"/.exec(authorization)?.[1] ?? authorization;
}

function asSent(headers: Partial<HeaderValues>): HeaderValues {
  const sent: HeaderValues = {};
  for (const [name, value] of Object.entries(headers)) if (value) sent[name] = value === BLANK ? '' : value;
  return sent;
}

function describe({ headers, roundTrip }: Reply): string {
  const shown = SHOWN_HEADERS.map((name) => (headers[name] ? ` | ${name}: ${excerpt(headers[name])}` : ''));
  return `${shown.join('')} | round trip: ${Math.round(roundTrip)} ms`;
}
