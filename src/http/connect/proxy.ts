import { unescape as percentDecode } from 'node:querystring';
import { invalidInput, RangefetchError } from '../../api/errors.js';
import { hostOf } from '../../url/url.js';
import { basicAuthorization } from '../access/basic.js';
import { parseNoProxy } from './no-proxy.js';

export interface ProxyServer {
  /** With `socks5h` the proxy looks names up; with `socks5` this machine does. */
  kind: 'http' | 'socks5' | 'socks5h';
  host: string;
  port: number;
  secure: boolean;
  label: string;
  user: string;
  password: string;
  /** What an HTTP proxy is sent with each request. */
  headers: Record<string, string>;
}

export type ProxyChoice = (url: URL) => ProxyServer | undefined;

export const PROXY_CREDENTIALS_HINT = "Put the right name and password in the proxy's URL: NAME:PASSWORD@HOST:PORT.";

const KINDS = new Map<string, ProxyServer['kind']>([
  ['http', 'http'],
  ['https', 'http'],
  ['socks', 'socks5'],
  ['socks5', 'socks5'],
  ['socks5h', 'socks5h'],
]);

// As in curl, HTTP_PROXY is left out: under CGI, a request's Proxy header sets it.
const HTTP_VARIABLES = ['http_proxy', 'all_proxy', 'ALL_PROXY'];
const HTTPS_VARIABLES = ['https_proxy', 'HTTPS_PROXY', 'all_proxy', 'ALL_PROXY'];

/** The option decides for every URL. Without it the environment does, and a bad variable fails only where it applies. */
export function chooseProxies(option: string | undefined, environment: NodeJS.ProcessEnv): ProxyChoice {
  if (option !== undefined) {
    const proxy = option.trim() ? parseProxy(option, 'The proxy option') : undefined;
    return () => proxy;
  }
  const isExempt = parseNoProxy(environment.no_proxy || environment.NO_PROXY || '');
  return (url) => {
    const name = (url.protocol === 'https:' ? HTTPS_VARIABLES : HTTP_VARIABLES).find((key) => environment[key]?.trim());
    return name && !isExempt(url) ? parseProxy(environment[name] ?? '', name) : undefined;
  };
}

export function proxyRefusal({ label }: ProxyServer, status: number, url: URL): RangefetchError {
  return new RangefetchError('HTTP_STATUS', `Cannot reach ${url.host}: ${label} answered ${status}.`, {
    status,
    transient: status >= 500 || status === 408 || status === 429,
    hint: status === 407 ? PROXY_CREDENTIALS_HINT : undefined,
  });
}

function parseProxy(text: string, source: string): ProxyServer {
  const [, written = 'http', rest] = /^(?:([a-z\d]+):\/\/)?(.*)$/is.exec(text.trim()) ?? [];
  const scheme = written.toLowerCase();
  const kind = KINDS.get(scheme);
  // Under a scheme that `URL` does not know, it keeps a port of 80.
  const url = URL.parse(`proxy://${rest}`);
  if (!kind || !url?.hostname || /@/.test(url.pathname + url.search + url.hash)) {
    throw invalidInput(
      `${source} is not an http, https, socks5 or socks5h URL.`,
      'Write it like http://NAME:PASSWORD@HOST:PORT, with / ? # in a password as %2F %3F %23.',
    );
  }
  const secure = scheme === 'https';
  const port = Number(url.port || (secure ? 443 : 1080));
  const user = percentDecode(url.username);
  const password = percentDecode(url.password);
  const headers: ProxyServer['headers'] =
    user || password ? { 'proxy-authorization': basicAuthorization(user, password) } : {};
  return { kind, host: hostOf(url), port, secure, label: `the proxy ${url.hostname}:${port}`, user, password, headers };
}
