import { unescape as percentDecode } from 'node:querystring';
import { unlessAborted } from '../../abort.js';
import { asRangefetchError } from '../../errors.js';
import type { AccessOptions, HeaderValues } from '../../options.js';
import { hostOf } from '../../url.js';
import { VERSION } from '../../version.js';
import { basicAuthorization } from './basic.js';
import { checkHeaders, harmlessHeaders } from './header-values.js';
import type { NetrcEntry } from './netrc.js';

interface Credentials {
  login?: string;
  password?: string;
}

/** Decides which of a caller's headers and credentials each hop of one URL gets. */
export class Identity {
  readonly #url: URL;
  readonly #home: URL;
  readonly #access: AccessOptions;
  readonly #netrc: readonly NetrcEntry[];
  readonly #defaults: HeaderValues;
  /** The caller's headers, or the last that the caller's function returned. */
  #own: HeaderValues;

  /** `home` is the URL that `access` was given for. */
  constructor(url: URL, home: URL, access: AccessOptions, netrc: readonly NetrcEntry[]) {
    const { headers = {}, userAgent = `rangefetch/${VERSION}`, referer = '' } = access;
    this.#url = url;
    this.#home = home;
    this.#access = access;
    this.#netrc = netrc;
    this.#defaults = checkHeaders({ 'user-agent': userAgent, accept: '*/*', referer });
    this.#own = typeof headers === 'function' ? {} : checkHeaders(headers);
  }

  async headersFor(hop: URL, signal: AbortSignal): Promise<HeaderValues> {
    const atHome = hop.origin === this.#home.origin;
    const renew = this.#access.headers;
    if (atHome && typeof renew === 'function') this.#own = checkHeaders(await unlessAborted(call(renew), signal));
    const wanted = { ...this.#defaults, ...(atHome ? this.#own : harmlessHeaders(this.#own)) };
    wanted.authorization ??= this.#authorization(hop, atHome);
    const headers: HeaderValues = {};
    for (const [name, value] of Object.entries(wanted)) if (value) headers[name] = value;
    return headers;
  }

  #authorization(hop: URL, atHome: boolean): string {
    const given = this.#given(hop, atHome);
    const stored = given?.password === undefined ? this.#stored(hop, atHome, given?.login) : undefined;
    const { login = '', password = '' } = { ...given, ...stored };
    return login || password ? basicAuthorization(login, password) : '';
  }

  #given(hop: URL, atHome: boolean): Credentials | undefined {
    const { user } = this.#access;
    if (atHome && user) {
      const [, login, password] = /^([^:]*)(?::(.*))?$/s.exec(user) ?? [];
      return { login, password };
    }
    const url = [hop, this.#url, this.#home].find((one) => (one.username || one.password) && one.origin === hop.origin);
    return url && { login: percentDecode(url.username), password: percentDecode(url.password) || undefined };
  }

  #stored(hop: URL, atHome: boolean, login: string | undefined): Credentials | undefined {
    // A redirect must not be able to draw a password out into plain text.
    if (hop.protocol === 'http:' && this.#url.protocol === 'https:') return undefined;
    const entries = this.#netrc.filter((entry) => login === undefined || (entry.login ?? login) === login);
    const named = entries.find(({ machine }) => machine === hostOf(hop) || machine === hop.host);
    // The default entry would otherwise go to any host that a server cares to name.
    return named ?? (atHome ? entries.find(({ machine }) => machine === undefined) : undefined);
  }
}

async function call(renew: () => HeaderValues | Promise<HeaderValues>): Promise<HeaderValues> {
  try {
    return await renew();
  } catch (error) {
    throw asRangefetchError(error);
  }
}
