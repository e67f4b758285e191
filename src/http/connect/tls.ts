import { isIP, type OnReadOpts, type Socket } from 'node:net';
import { checkServerIdentity, connect, createSecureContext, type SecureContext, type TLSSocket } from 'node:tls';
import { RangefetchError } from '../../errors.js';
import type { NetworkOptions } from '../../options.js';
import { printable } from '../../printable.js';
import { reasonOf } from '../failures.js';
import { readCertificates, readPrivateKey } from './pem.js';

const MOST_SESSIONS = 256;

type Route = { socket: Socket } | { host: string; port: number; onread?: OnReadOpts };

/** Starts TLS connections that share one context, and resume each other's sessions. */
export class TlsClient {
  readonly #insecure: boolean;
  readonly #sessions = new Map<string, Buffer>();
  #context: SecureContext | undefined;

  static async load(options: NetworkOptions): Promise<TlsClient> {
    return new TlsClient(await loadContext(options), options.insecure ?? false);
  }

  private constructor(context: SecureContext | undefined, insecure: boolean) {
    this.#context = context;
    this.#insecure = insecure;
  }

  connect({ host, port }: { host: string; port: number }, route: Route, http2: boolean): TLSSocket {
    // Node's own authorities take a while to load, which plain HTTP is spared.
    this.#context ??= createSecureContext();
    const peer = `${host}:${port}`;
    const socket = connect({
      ...route,
      secureContext: this.#context,
      // RFC 6066, section 3: neither an address nor a trailing dot.
      servername: isIP(host) ? undefined : host.replace(/\.$/, ''),
      checkServerIdentity: (_, certificate) => checkServerIdentity(host, certificate),
      rejectUnauthorized: !this.#insecure,
      ALPNProtocols: http2 ? ['h2', 'http/1.1'] : ['http/1.1'],
      session: this.#sessions.get(peer),
    });
    // After the handshake, Node reports a TLS error but leaves the socket open, and its end would pass for the cause.
    socket.on('error', (error) => socket.destroy(error));
    return socket.on('session', (session) => {
      if (this.#sessions.size >= MOST_SESSIONS) this.#sessions.clear();
      this.#sessions.set(peer, session);
    });
  }
}

async function loadContext({ cacert, cert, key }: NetworkOptions): Promise<SecureContext | undefined> {
  if (cacert === undefined && cert === undefined) return undefined;
  const ca = cacert === undefined ? undefined : await readCertificates(cacert, 'CA file');
  if (cert === undefined) return createSecureContext({ ca });
  const identity = { cert: await readCertificates(cert, 'client certificate'), key: await readPrivateKey(key ?? cert) };
  try {
    return createSecureContext({ ca, ...identity });
  } catch (cause) {
    const message = `Cannot use the client certificate ${printable(cert)} with its key: ${reasonOf(cause)}.`;
    throw new RangefetchError('INVALID_INPUT', message, { cause });
  }
}
