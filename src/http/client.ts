import { invalidInput } from '../api/errors.js';
import { RANGE_WARNING } from '../api/headers.js';
import type { AccessOptions, Duration, NetworkOptions } from '../api/options.js';
import { type Signal, unlessAborted } from '../async/abort.js';
import { parseDuration } from '../text/units.js';
import { checkSources } from '../url/address.js';
import { Authenticator } from './access/authenticator.js';
import { Cookies } from './access/cookies.js';
import { DigestSessions } from './access/digest-sessions.js';
import { Identity } from './access/identity.js';
import { type NetrcEntry, readNetrc } from './access/netrc.js';
import { Connector } from './connect/connector.js';
import { chooseProxies, type ProxyChoice } from './connect/proxy.js';
import { TlsClient } from './connect/tls.js';
import { clientClosed } from './failures.js';
import { type HopContext, requestHop } from './hop.js';
import { Resource } from './resource.js';
import type { Get } from './response.js';
import { type IsChecksum, RoutedHops, type Routing } from './routed-hop.js';
import { secretsInHeader } from './secrets.js';
import { Pool } from './wire/pool.js';
import { dispatcherTransport, type Transport } from './wire/transport.js';

const LONGEST_TIMER = 2 ** 31 - 1;
/** Long enough for a login in a browser. */
const SOURCE_TIMEOUT = 5 * 60_000;
const TEXT_OPTIONS = ['proxy', 'cacert', 'cert', 'key', 'cookies', 'netrcFile'] as const;

export interface Access extends AccessOptions {
  /** The URL that the credentials were given for. They go to its origin alone. */
  home: URL;
  onDebug?: (line: string) => void;
  /** Told of a flaw in the client's files or headers, if this resource is the first to meet it. */
  onWarning?: (message: string) => void;
  isChecksum?: IsChecksum;
}

interface Loaded {
  transport: Transport;
  cookies: Cookies;
  netrc: NetrcEntry[];
}

/** The connections, cookies and settings that downloads share. It reads its files at the first request. */
export class HttpClient {
  readonly #options: NetworkOptions;
  readonly #timeout: number;
  readonly #proxyFor: ProxyChoice;
  readonly #digestSessions = new DigestSessions();
  readonly #proxySecrets = (hop: URL): string[] => {
    const proxy = this.#options.dispatcher ? undefined : this.#proxyFor(hop);
    return Object.values(proxy?.headers ?? {}).flatMap(secretsInHeader);
  };
  #loading: Promise<Loaded> | undefined;
  #loaded: Loaded | undefined;
  #tls: TlsClient | undefined;
  #closed = false;
  #hasWarnedOfRange = false;

  constructor(options: NetworkOptions, defaultTimeout: Duration = '30s') {
    checkOptions(options);
    this.#options = { ...options };
    this.#timeout = Math.min(parseDuration(options.timeout ?? defaultTimeout, 'timeout'), LONGEST_TIMER);
    this.#proxyFor = chooseProxies(options.proxy, process.env);
  }

  /** Milliseconds for which a source may keep a request waiting. */
  get sourceTimeout(): number {
    return this.#options.timeout === undefined ? SOURCE_TIMEOUT : this.#timeout;
  }

  resource(url: URL, access: Access): Resource {
    let context: HopContext | undefined;
    return new Resource(url, async (hop, get) => {
      const loaded = this.#loaded ?? (await this.#whenLoaded(access, get.signal));
      if (this.#closed) throw clientClosed();
      context ??= this.#contextFor(url, access, loaded);
      return requestHop(context, hop, this.#withTimeout(get));
    });
  }

  /** A resource whose requests go where a source's route says. That is looked for at the first of them. */
  routedResource(address: URL, access: Access, findRoute: () => Promise<Routing>): Resource {
    let finding: Promise<Routing> | undefined;
    let hops: RoutedHops | undefined;
    return new Resource(address, async (hop, get) => {
      finding ??= findRoute().catch((error: unknown) => {
        finding = undefined;
        throw error;
      });
      const [routing, loaded] = await Promise.all([
        unlessAborted(finding, get.signal),
        this.#whenLoaded(access, get.signal),
      ]);
      if (this.#closed) throw clientClosed();
      // What the user has given for an address is meant for its endpoint.
      const isHome = access.home.origin === address.origin;
      hops ??= new RoutedHops(routing, access.isChecksum, async (at) => {
        if (routing.route.cacert) await this.#tls?.trustAt(at, String(routing.route.cacert));
        return this.#contextFor(at, isHome ? { ...access, home: at } : access, loaded);
      });
      return hops.request(hop === address ? undefined : hop, this.#withTimeout(get));
    });
  }

  /** Closes every connection. Requests that are under way fail as `ABORTED`. */
  async close(): Promise<void> {
    this.#closed = true;
    this.#loaded?.transport.close();
  }

  #whenLoaded({ onWarning }: Access, signal: Signal): Promise<Loaded> {
    this.#loading ??= this.#load(onWarning);
    return unlessAborted(this.#loading, signal);
  }

  #withTimeout(get: Get): Get {
    return this.#options.timeout === undefined ? get : { ...get, patience: undefined };
  }

  #contextFor(url: URL, access: Access, { transport, cookies, netrc }: Loaded): HopContext {
    const identity = new Identity(url, access.home, access, netrc, access.headers && (() => this.#warnOfRange(access)));
    const authenticator = new Authenticator(identity, this.#digestSessions);
    const { onDebug } = access;
    return { transport, cookies, identity, authenticator, proxySecrets: this.#proxySecrets, onDebug };
  }

  #warnOfRange({ onWarning }: Access): void {
    if (!this.#hasWarnedOfRange) onWarning?.(RANGE_WARNING);
    this.#hasWarnedOfRange = true;
  }

  async #load(onWarning: Access['onWarning']): Promise<Loaded> {
    const [transport, cookies, netrc] = await Promise.all([
      this.#openTransport(),
      Cookies.load(this.#options.cookies, onWarning),
      readNetrc(this.#options.netrcFile),
    ]);
    this.#loaded = { transport, cookies, netrc };
    return this.#loaded;
  }

  async #openTransport(): Promise<Transport> {
    const { dispatcher, ipv4, ipv6, http2 = false } = this.#options;
    if (dispatcher) return dispatcherTransport(dispatcher, this.#timeout);
    const family = ipv4 ? 4 : ipv6 ? 6 : 0;
    const tls = await TlsClient.load(this.#options);
    this.#tls = tls;
    return new Pool(new Connector({ family, http2, proxyFor: this.#proxyFor, tls }), this.#timeout);
  }
}

function checkOptions(options: NetworkOptions): void {
  const { ipv4, ipv6, cert, key, dispatcher } = options;
  const notText = TEXT_OPTIONS.find((name) => options[name] !== undefined && typeof options[name] !== 'string');
  if (notText) throw invalidInput(`${notText} expects ${notText === 'proxy' ? 'a URL' : 'a path'}, as a string.`);
  checkSources(options.sources);
  if (ipv4 && ipv6) throw invalidInput('ipv4 and ipv6 exclude each other.');
  if (key !== undefined && cert === undefined)
    throw invalidInput('key needs cert, the certificate that it belongs to.');
  if (dispatcher && typeof dispatcher.dispatch !== 'function')
    throw invalidInput('dispatcher expects an undici dispatcher.');
}
