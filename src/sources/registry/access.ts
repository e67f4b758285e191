import { asRangefetchError, RangefetchError } from '../../api/errors.js';
import type { HeaderValues } from '../../api/results.js';
import type { Route, SourceResponse } from '../../api/source.js';
import { type Challenge, parseChallenges } from '../../http/access/challenges.js';
import { isHttp } from '../../url/url.js';
import { jsonIn, type Request } from '../listings.js';
import { Renewing } from '../renewing.js';
import type { DockerLogin } from './docker-login.js';

/** Seconds for which a token lasts unless it says otherwise. */
const USUAL_LIFE = 60;
const FOR_ANY_ORIGIN = /^(accept|accept-encoding|user-agent)$/;

interface Pass {
  authorization: string;
  expiration?: Date;
}

/** What differs between kinds of registries. */
export interface Customs {
  findLogin(): Promise<DockerLogin | undefined>;
  /** What to do about a refusal. `login` says what came of looking for one. */
  advise(status: number, login: 'found' | 'none' | RangefetchError): string | undefined;
}

/** The right to pull from one repository, which all its requests share. */
export class Access {
  readonly #name: string;
  readonly #customs: Customs;
  #challenged: { challenge: Challenge; by: URL; passes: Renewing<Pass> } | undefined;
  #login: Parameters<Customs['advise']>[1] = 'none';

  constructor(name: string, customs: Customs) {
    this.#name = name;
    this.#customs = customs;
  }

  /** A request that answers the registry's challenge, and gets another token when its own is refused. */
  routeTo(url: string, request: Request, added: HeaderValues = {}): Route {
    const { origin } = new URL(url);
    const passes = new Map<string | undefined, Pass>();
    let isWantedBeyond = false;
    return {
      url,
      headers: async ({ url: hop, headers, isRedirected }) => {
        // A signed link needs no token, even at the registry's own host.
        const isWanted = !isRedirected || hop.pathname.startsWith('/v2/') || isWantedBeyond;
        const pass = isWanted && !headers.authorization ? await this.#challenged?.passes.get(request) : undefined;
        if (!pass) return added;
        passes.set(pass.authorization, pass);
        return { ...added, authorization: pass.authorization };
      },
      onResponse: async ({ status, headers, request: asked }) => {
        if (status < 400 || asked.url.origin !== origin) return undefined;
        const used = passes.get(asked.headers.authorization);
        const challenges = status === 401 ? parseChallenges(headers['www-authenticate']) : [];
        const challenge =
          challenges.find(({ scheme }) => scheme === 'bearer') ?? challenges.find(({ scheme }) => scheme === 'basic');
        if (!challenge) return { hint: this.#customs.advise(status, this.#login) };
        isWantedBeyond ||= asked.isRedirected;
        this.#challenged ??= { challenge, by: asked.url, passes: new Renewing((own) => this.#findPass(own)) };
        const { passes: shared } = this.#challenged;
        const retry = used ? await shared.replace(used, request) : (await shared.get(request)) !== undefined;
        const isBad = used?.authorization.startsWith('Basic') || this.#login instanceof RangefetchError;
        const about = isBad ? 'credentials' : undefined;
        return { retry, about, hint: this.#customs.advise(status, this.#login) };
      },
    };
  }

  async #findPass(request: Request): Promise<Pass | undefined> {
    const { challenge, by } = this.#challenged as { challenge: Challenge; by: URL };
    // A public repository does without, so a fault in the config is told only if there is a refusal.
    const found = await this.#customs.findLogin().catch(asRangefetchError);
    const login = found instanceof RangefetchError ? undefined : found;
    this.#login = found instanceof RangefetchError ? found : found ? 'found' : 'none';
    if (login?.bearer) return { authorization: login.bearer };
    if (challenge.scheme === 'basic') return login?.basic ? { authorization: login.basic } : undefined;

    const realm = URL.parse(challenge.parameters.get('realm') ?? '');
    if (!realm || !isHttp(realm) || (realm.protocol === 'http:' && by.protocol === 'https:'))
      throw new RangefetchError('BAD_RESPONSE', `${by.host} names no token service that is as secure as itself.`);
    const scopes = (challenge.parameters.get('scope') ?? `repository:${this.#name}:pull`).split(' ');
    const fields = new URLSearchParams(scopes.map((scope): [string, string] => ['scope', scope]));
    const service = challenge.parameters.get('service');
    if (service) fields.set('service', service);
    const refresh = login?.identityToken;
    if (!refresh) for (const [name, value] of fields) realm.searchParams.append(name, value);
    const form =
      refresh &&
      `${fields}&${new URLSearchParams({ grant_type: 'refresh_token', client_id: 'rangefetch', refresh_token: refresh })}`;

    const route: Route = {
      url: realm.href,
      headers: ({ headers }) => {
        // The token service gets the login. The caller's other headers are for the registry.
        const foreign = Object.keys(headers).filter((name) => realm.origin !== by.origin && !FOR_ANY_ORIGIN.test(name));
        const own: HeaderValues = Object.fromEntries(foreign.map((name) => [name, '']));
        if (form) own['content-type'] = 'application/x-www-form-urlencoded';
        return login?.basic ? { ...own, authorization: login.basic } : own;
      },
      onResponse: ({ status }) => ({
        hint: this.#customs.advise(status, this.#login),
        about: found && (status === 401 || (form && status === 400)) ? 'credentials' : undefined,
      }),
    };
    return request(route, parseToken, { withCredentials: true, ...(form && { method: 'POST', body: form }) });
  }
}

function parseToken(response: SourceResponse): Pass {
  const fields = Object(jsonIn(response)) as Record<string, unknown>;
  const token = fields.token || fields.access_token;
  if (typeof token !== 'string' || !/^[!-~]+$/.test(token))
    throw new RangefetchError('BAD_RESPONSE', `${response.request.url.host} sent something other than a token.`);
  const seconds = Number(fields.expires_in) > 0 ? Number(fields.expires_in) : USUAL_LIFE;
  return { authorization: `Bearer ${token}`, expiration: new Date(Date.now() + Math.min(seconds, 86_400) * 1000) };
}
