import { codeOf, RangefetchError } from '../api/errors.js';
import { excerpt } from '../text/printable.js';
import { formatDuration } from '../text/units.js';

const UNREACHABLE: Record<string, string | undefined> = {
  ECONNREFUSED: 'the connection was refused',
  EHOSTUNREACH: 'the host is unreachable',
  ENETUNREACH: 'the network is unreachable',
  EADDRNOTAVAIL: 'no local address can reach it',
  ETIMEDOUT: 'it did not answer',
  ECONNRESET: 'it closed the connection',
  EMFILE: 'too many files are open',
};

const UNTRUSTED = /SELF_SIGNED|^UNABLE_TO_|CERT_UNTRUSTED|INVALID_CA/;
const TLS_FAILURE = /CERT|^ERR_(SSL|TLS)_|^EPROTO$|INVALID_PURPOSE|PATH_LENGTH_EXCEEDED/;
const TLS_HINTS: [RegExp, string][] = [
  [
    /UNABLE_TO_VERIFY_LEAF_SIGNATURE/,
    "The server may have left out its intermediate certificate, which browsers fetch by themselves. Name that, or a private authority's, with --cacert.",
  ],
  [UNTRUSTED, 'If a private authority signed the certificate, name its PEM file with --cacert.'],
  [/CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/, "Check this machine's clock. -k accepts any certificate, at your own risk."],
  [/ALTNAME/, 'Check the host name. -k accepts any certificate, at your own risk.'],
  [/ALERT_(CERTIFICATE|BAD_CERT|UNKNOWN_CA)/, 'The server wants a client certificate it trusts: see --cert and --key.'],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/, 'This port does not seem to speak TLS. Try http://.'],
];

/** Explains why no connection to `peer` came about. */
export function connectFailure(error: unknown, peer: string): RangefetchError {
  if (error instanceof RangefetchError) return error;
  const code = codeOf(error) ?? '';
  if (UNTRUSTED.test(code) || TLS_FAILURE.test(code)) {
    const hint = TLS_HINTS.find(([pattern]) => pattern.test(code))?.[1];
    return new RangefetchError('TLS', `TLS with ${peer} failed: ${reasonOf(error)}.`, { cause: error, hint });
  }
  if (code === 'ENOTFOUND' || code.startsWith('EAI_')) {
    const hint = 'Check the spelling, and that this machine is online.';
    return new RangefetchError('NETWORK', `Cannot find the address of ${peer} (${code}).`, { cause: error, hint });
  }
  return transient(`Cannot connect to ${peer}: ${UNREACHABLE[code] ?? reasonOf(error)}.`, error);
}

/** Whether a connection failed for want of an authority that vouches for the certificate. */
export function isUntrusted(error: unknown): error is RangefetchError {
  return error instanceof RangefetchError && UNTRUSTED.test(codeOf(error.cause) ?? '');
}

/** Explains why a request got no response. */
export function requestFailure(error: unknown, peer: string): RangefetchError {
  const code = codeOf(error) ?? '';
  if (code === 'UND_ERR_INVALID_ARG') {
    return new RangefetchError('INVALID_INPUT', `Cannot send a request to ${peer}: ${reasonOf(error)}.`, {
      cause: error,
    });
  }
  if (code === 'UND_ERR_RES_CONTENT_LENGTH_MISMATCH') return malformed(peer, 'its length is stated ambiguously', error);
  if (code === 'UND_ERR_HEADERS_OVERFLOW') return malformed(peer, 'its headers are too long', error);
  if (error instanceof Error && error.name === 'HTTPParserError') {
    return malformed(peer, /^[^(]*\((.+)\)/.exec(error.message)?.[1] ?? 'it cannot be parsed', error);
  }
  if (/^(ECONNRESET|EPIPE|UND_ERR_SOCKET|UND_ERR_INFO|ERR_HTTP2_)/.test(code)) {
    return transient(`${peer} closed the connection without answering.`, error);
  }
  return connectFailure(error, peer);
}

/** Explains why a body ended early. */
export function bodyFailure(error: unknown, peer: string): RangefetchError {
  if (error instanceof RangefetchError) return error;
  return transient(`The connection to ${peer} broke before the response was complete.`, error);
}

export function silence(peer: string, timeout: number): RangefetchError {
  const cause = Object.assign(new Error('Timed out'), { code: 'ETIMEDOUT' });
  return transient(`${peer} was silent for ${formatDuration(timeout / 1000)}.`, cause);
}

export function isSilence(error: RangefetchError): boolean {
  return codeOf(error.cause) === 'ETIMEDOUT';
}

export function clientClosed(): RangefetchError {
  return new RangefetchError('ABORTED', 'The downloader was closed.');
}

/** Removes what libraries attach to their errors: raw response bytes, and options with a proxy's password. */
export function withoutSecrets(error: unknown): unknown {
  if (error instanceof Error) for (const property of ['data', 'options']) Reflect.deleteProperty(error, property);
  return error;
}

function transient(message: string, error: unknown): RangefetchError {
  return new RangefetchError('NETWORK', message, { cause: withoutSecrets(error), transient: true });
}

function malformed(peer: string, reason: string, error: unknown): RangefetchError {
  const message = `The answer from ${peer} is not valid HTTP: ${reason}.`;
  return new RangefetchError('BAD_RESPONSE', message, { cause: withoutSecrets(error) });
}

/** OpenSSL's `message` is a trace through its sources; its `reason` is for people. */
export function reasonOf(error: unknown): string {
  const { reason, message } = Object(error) as { reason?: unknown; message?: unknown };
  return excerpt(
    String(reason ?? message ?? error)
      .trim()
      .replace(/\.$/, ''),
    200,
  );
}
