import { type DigestChallenge, DigestSession } from './digest.js';

const MOST_KEPT = 1024;

/** The Digest sessions of one client, so that only the first request to an origin needs a challenge. */
export class DigestSessions {
  readonly #current = new Map<string, DigestSession>();
  readonly #byNonce = new Map<string, DigestSession>();

  /** The session to sign with before being challenged, if the origin has ever asked for Digest. */
  current(origin: string): DigestSession | undefined {
    return this.#current.get(origin);
  }

  /** The session that answers a challenge. A nonce that comes again keeps its count, or it would look replayed. */
  open(origin: string, challenge: DigestChallenge): DigestSession {
    const key = JSON.stringify([origin, { ...challenge, isStale: undefined }]);
    const session = this.#byNonce.get(key) ?? new DigestSession(challenge);
    keep(this.#byNonce, key, session);
    // Later nonces are shared only once they have worked, since some servers let each be used once.
    if (!this.#current.has(origin)) this.share(origin, session);
    return session;
  }

  share(origin: string, session: DigestSession): void {
    keep(this.#current, origin, session);
  }
}

function keep(sessions: Map<string, DigestSession>, key: string, session: DigestSession): void {
  sessions.delete(key);
  sessions.set(key, session);
  const [oldest = key] = sessions.keys();
  if (sessions.size > MOST_KEPT) sessions.delete(oldest);
}
