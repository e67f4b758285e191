import { requestPath } from '../../url/url.js';
import type { Reply } from '../wire/exchange.js';
import { basicAuthorization } from './basic.js';
import { parseChallenges } from './challenges.js';
import { chooseDigest, type DigestSession } from './digest.js';
import type { DigestSessions } from './digest-sessions.js';
import type { Identity } from './identity.js';

/** How many challenges are answered for one request, if each comes with a reason other than wrong credentials. */
const MOST_ANSWERS = 5;

/** Sends the request with this `Authorization` header; empty for none. */
type Send = (authorization: string) => Promise<Reply>;

/** Presents one resource's credentials in the way that each origin asks for. */
export class Authenticator {
  readonly #identity: Identity;
  readonly #sessions: DigestSessions;
  readonly #askedForBasic = new Set<string>();

  constructor(identity: Identity, sessions: DigestSessions) {
    this.#identity = identity;
    this.#sessions = sessions;
  }

  /** Sends a request, and again as long as a 401 can be answered with something new. */
  async request(url: URL, send: Send): Promise<Reply> {
    if (!this.#identity.credentialsFor(url, true)) return send('');
    const wasAsked = this.#askedForBasic.has(url.origin);
    let session = wasAsked ? undefined : this.#sessions.current(url.origin);
    let authorization = this.#authorization(url, session, wasAsked);
    for (let answers = 0; ; answers++) {
      const count = session?.count;
      const reply = await send(authorization);
      if (reply.status !== 401) {
        if (session && authorization) this.#keep(url.origin, session, reply);
        return reply;
      }
      if (answers === MOST_ANSWERS) return reply;

      const challenges = parseChallenges(reply.headers['www-authenticate']);
      const offers = (wanted: string): boolean => challenges.some(({ scheme }) => scheme === wanted);
      const digest = chooseDigest(challenges);
      // A server that checks counts takes a request that another has overtaken for a replay.
      const wasOvertaken = session?.count !== count;
      if (digest && session && answers > 0 && !digest.isStale && !wasOvertaken) return reply;
      if (!digest && !offers('basic') && (session || offers('digest'))) return reply;

      session = digest && this.#sessions.open(url.origin, digest);
      if (session) this.#askedForBasic.delete(url.origin);
      else this.#askedForBasic.add(url.origin);
      const refused = authorization;
      authorization = this.#authorization(url, session, true);
      if (authorization === refused) return reply;
      reply.body.close('clean');
    }
  }

  #authorization(url: URL, session: DigestSession | undefined, wasAsked: boolean): string {
    const credentials = this.#identity.credentialsFor(url, wasAsked || session !== undefined);
    if (!credentials) return '';
    return session?.sign(credentials, requestPath(url)) ?? basicAuthorization(credentials.login, credentials.password);
  }

  #keep(origin: string, session: DigestSession, { headers }: Reply): void {
    const nonce = parseChallenges(`Digest ${headers['authentication-info'] ?? ''}`)[0]?.parameters.get('nextnonce');
    this.#sessions.share(origin, nonce ? this.#sessions.open(origin, { ...session.challenge, nonce }) : session);
  }
}
