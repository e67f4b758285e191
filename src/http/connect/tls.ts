import { isIP, type OnReadOpts, type Socket } from 'node:net';
import tls, { type SecureContext, type SecureContextOptions, type TLSSocket } from 'node:tls';
import { RangefetchError } from '../../api/errors.js';
import type { NetworkOptions } from '../../api/options.js';
import { printable } from '../../text/printable.js';
import { hostOf, portOf } from '../../url/url.js';
import { isUntrusted, reasonOf } from '../failures.js';
import { type Authorities, readAuthorities } from './authorities.js';
import { timeHandshake } from './handshake-time.js';
import { readCertificates, readPrivateKey } from './pem.js';

const MOST_SESSIONS = 256;

type Route = { socket: Socket } | { host: string; port: number; onread?: OnReadOpts };

/** Starts TLS connections that share one context, and resume each other's sessions. */
export class TlsClient {
  readonly #insecure: boolean;
  readonly #sessions = new Map<string, Buffer>();
  readonly #files: SecureContextOptions;
  /** For the peers that a source has named authorities for. */
  readonly #contextsByPeer = new Map<string, SecureContext>();
  readonly #contextsByFile = new Map<string, Promise<SecureContext>>();
  #context: SecureContext | undefined;
  #widening: Promise<Authorities> | undefined;
  #isWide = false;

  static async load(options: NetworkOptions): Promise<TlsClient> {
    return new TlsClient(await readFiles(options), options);
  }

  private constructor(files: SecureContextOptions, options: NetworkOptions) {
    this.#files = files;
    this.#context = options.cert === undefined ? undefined : contextWithKey(files, options.cert);
    this.#insecure = options.insecure ?? false;
  }

  /**
   * Opens a connection. If Node's authorities do not vouch for the peer, it opens one again with those of the
   * environment and the system too, which are too slow to load for every download.
   */
  async withAuthorities<Link>(open: () => Promise<Link>): Promise<Link> {
    const wasWide = this.#isWide;
    try {
      return await open();
    } catch (error) {
      if (!isUntrusted(error) || this.#files.ca !== undefined) throw error;
      this.#widening ??= this.#widen();
      const [empty] = (await this.#widening).emptyVariables;
      if (!wasWide) return this.withAuthorities(open);
      if (!empty) throw error;
      const hint = `${empty} is set, but leads to no readable PEM certificate. ${error.hint}`;
      throw new RangefetchError('TLS', error.message, { cause: error.cause, hint });
    }
  }

  /** From now on, only the authorities in the file `cacert` vouch for this host, unless the caller has chosen. */
  async trustAt(url: URL, cacert: string): Promise<void> {
    if (url.protocol !== 'https:' || this.#insecure || this.#files.ca !== undefined) return;
    const loading =
      this.#contextsByFile.get(cacert) ??
      readCertificates(cacert, 'CA file').then((ca) => contextOf({ ...this.#files, ca }));
    this.#contextsByFile.set(cacert, loading);
    this.#contextsByPeer.set(`${hostOf(url)}:${portOf(url)}`, await loading);
  }

  connect({ host, port }: { host: string; port: number }, route: Route, http2: boolean): TLSSocket {
    // Authorities take a while to load, which plain HTTP and `insecure` are spared.
    this.#context ??= contextOf(this.#insecure ? { ca: [] } : this.#files);
    const peer = `${host}:${port}`;
    const socket = tls.connect({
      ...route,
      secureContext: this.#contextsByPeer.get(peer) ?? this.#context,
      // RFC 6066, section 3: neither an address nor a trailing dot.
      servername: isIP(host) ? undefined : host.replace(/\.$/, ''),
      checkServerIdentity: (_, certificate) => tls.checkServerIdentity(host, certificate),
      rejectUnauthorized: !this.#insecure,
      ALPNProtocols: http2 ? ['h2', 'http/1.1'] : ['http/1.1'],
      session: this.#sessions.get(peer),
    });
    timeHandshake(socket);
    if (this.#isWide || this.#files.ca !== undefined) tellLoneCertificate(socket);
    // After the handshake, Node reports a TLS error but leaves the socket open, and its end would pass for the cause.
    socket.on('error', (error) => socket.destroy(error));
    return socket.on('session', (session) => {
      if (this.#sessions.size >= MOST_SESSIONS) this.#sessions.clear();
      this.#sessions.set(peer, session);
    });
  }

  async #widen(): Promise<Authorities> {
    const authorities = await readAuthorities(process.env);
    this.#context = contextOf({ ...this.#files, ca: authorities.certificates });
    this.#isWide = true;
    return authorities;
  }
}

async function readFiles({ cacert, cert, key }: NetworkOptions): Promise<SecureContextOptions> {
  return {
    ca: cacert === undefined ? undefined : await readCertificates(cacert, 'CA file'),
    cert: cert === undefined ? undefined : await readCertificates(cert, 'client certificate'),
    key: cert === undefined ? undefined : await readPrivateKey(key ?? cert),
  };
}

function contextWithKey(files: SecureContextOptions, cert: string): SecureContext {
  try {
    return contextOf(files);
  } catch (cause) {
    const message = `Cannot use the client certificate ${printable(cert)} with its key: ${reasonOf(cause)}.`;
    throw new RangefetchError('INVALID_INPUT', message, { cause });
  }
}

/** As in curl, a trusted certificate need not be a root. */
function contextOf(options: SecureContextOptions): SecureContext {
  return tls.createSecureContext({ ...options, allowPartialTrustChain: options.ca !== undefined });
}

/** Where partial chains are allowed, OpenSSL stops telling a server that sent no chain from an unknown authority. */
function tellLoneCertificate(socket: TLSSocket): void {
  socket.prependOnceListener('secure', () => {
    if (socket.getPeerCertificate(true)?.issuerCertificate) return;
    socket.prependOnceListener('error', (error: NodeJS.ErrnoException) => {
      if (error.code === 'UNABLE_TO_GET_ISSUER_CERT_LOCALLY') error.code = 'UNABLE_TO_VERIFY_LEAF_SIGNATURE';
    });
  });
}
