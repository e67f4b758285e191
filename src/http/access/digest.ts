import { createHash, randomBytes } from 'node:crypto';
import type { Challenge } from './challenges.js';
import { asHeaderBytes } from './header-values.js';

/** Node's names for the algorithms, strongest first. */
const HASHES = new Map([
  ['sha-512-256', 'sha512-256'],
  ['sha-256', 'sha256'],
  ['md5', 'md5'],
]);

export interface Credentials {
  login: string;
  password: string;
}

/** A Digest challenge that can be answered. Its texts hold one byte per character. */
export interface DigestChallenge {
  realm: string;
  nonce: string;
  opaque: string | undefined;
  /** As the server spelled it, since some compare the text. */
  algorithm: string | undefined;
  hash: string;
  qop: string | undefined;
  hashesUser: boolean;
  /** The credentials were right, and only the nonce was too old. */
  isStale: boolean;
}

/** The strongest of the Digest challenges that can be answered. */
export function chooseDigest(challenges: Challenge[]): DigestChallenge | undefined {
  const usable = challenges.flatMap((challenge) => readDigest(challenge) ?? []);
  return [...HASHES.values()].flatMap((hash) => usable.filter((challenge) => challenge.hash === hash))[0];
}

/** Signs the requests that share one nonce (RFC 7616). */
export class DigestSession {
  readonly challenge: DigestChallenge;
  // Servers disagree on whether a -sess key is made from the first cnonce or the latest. With one, both are right.
  readonly #cnonce: string;
  #count = 0;

  constructor(challenge: DigestChallenge, cnonce = randomBytes(16).toString('hex')) {
    this.challenge = challenge;
    this.#cnonce = cnonce;
  }

  /** How many requests have been signed. */
  get count(): number {
    return this.#count;
  }

  /** The `Authorization` header for a GET of `uri`, which is the path and query as they are sent. */
  sign({ login, password }: Credentials, uri: string): string {
    const { realm, nonce, opaque, algorithm, hash, qop, hashesUser } = this.challenge;
    const digest = (...parts: string[]): string => createHash(hash).update(parts.join(':'), 'latin1').digest('hex');
    const [user, cnonce] = [asHeaderBytes(login), this.#cnonce];
    const nc = (++this.#count).toString(16).padStart(8, '0');
    const isPerSession = /-sess$/i.test(algorithm ?? '');

    const secret = digest(user, realm, asHeaderBytes(password));
    const key = isPerSession ? digest(secret, nonce, cnonce) : secret;
    const request = qop === 'auth-int' ? digest('GET', uri, digest('')) : digest('GET', uri);
    const response = qop ? digest(key, nonce, nc, cnonce, qop, request) : digest(key, nonce, request);
    const fields = [
      userField(hashesUser ? digest(user, realm) : user),
      `realm=${quote(realm)}, nonce=${quote(nonce)}, uri=${quote(uri)}, response="${response}"`,
      algorithm && `algorithm=${algorithm}`,
      qop && `qop=${qop}, nc=${nc}`,
      (qop || isPerSession) && `cnonce="${cnonce}"`,
      opaque !== undefined && `opaque=${quote(opaque)}`,
      hashesUser && 'userhash=true',
    ];
    return `Digest ${fields.filter(Boolean).join(', ')}`;
  }
}

function readDigest({ scheme, parameters }: Challenge): DigestChallenge | undefined {
  const { realm = '', nonce, opaque, algorithm, qop: offered, userhash, stale } = Object.fromEntries(parameters);
  const hash = HASHES.get((algorithm || 'md5').toLowerCase().replace(/-sess$/, ''));
  const qops = offered?.toLowerCase().split(/[\s,]+/);
  const qop = ['auth', 'auth-int'].find((known) => qops?.includes(known));
  if (scheme !== 'digest' || nonce === undefined || !hash || (offered && !qop)) return undefined;
  return { realm, nonce, opaque, algorithm, hash, qop, hashesUser: isTrue(userhash), isStale: isTrue(stale) };
}

// Apache knows no `username*`, so it is kept for the names that cannot be quoted.
function userField(user: string): string {
  if (!/[^ -~\x80-\xff]/.test(user)) return `username=${quote(user)}`;
  return `username*=UTF-8''${Buffer.from(user, 'latin1').toString('hex').replace(/../g, '%$&')}`;
}

function quote(text: string): string {
  return `"${text.replace(/["\\]/g, '\\$&')}"`;
}

function isTrue(flag: string | undefined): boolean {
  return flag?.toLowerCase() === 'true';
}
