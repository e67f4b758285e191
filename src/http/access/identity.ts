import { unescape as percentDecode } from 'node:querystring';
import type { AccessOptions, HeaderValues } from '../../api/options.js';
import { VERSION } from '../../api/version.js';
import { type Signal, unlessAborted } from '../../async/abort.js';
import { hostOf } from '../../url/url.js';
import { secretsInHeader, secretsInUrl } from '../secrets.js';
import type { Credentials } from './digest.js';
import { checkHeaders, harmlessHeaders, hasRange, sensitiveValues } from './header-values.js';
import type { NetrcEntry } from './netrc.js';

const USUAL = { 'user-agent': `rangefetch/${VERSION}`, accept: '*/*', referer: '' };

/** Decides which of a caller's headers and credentials each hop of one URL gets. */
export class Identity {
  readonly #url: URL;
  readonly #home: URL;
  readonly #access: AccessOptions;
  readonly #netrc: readonly NetrcEntry[];
  readonly #defaults: HeaderValues;
  readonly #onRange: (() => void) | undefined;
  /** The caller's headers, or the last that the caller's function returned. */
  #own: HeaderValues;

  /** `home` is the URL that `access` was given for. `onRange` is told of a Range header, which is not sent. */
  constructor(url: URL, home: URL, access: AccessOptions, netrc: readonly NetrcEntry[], onRange?: () => void) {
    const { headers, userAgent = USUAL['user-agent'], referer = USUAL.referer } = access;
    this.#url = url;
    this.#home = home;
    this.#access = access;
    this.#netrc = netrc;
    this.#onRange = onRange;
    const isUsual = userAgent === USUAL['user-agent'] && referer === USUAL.referer;
    this.#defaults = isUsual ? USUAL : checkHeaders({ ...USUAL, 'user-agent': userAgent, referer });
    this.#own = headers === undefined || typeof headers === 'function' ? {} : this.#check(headers);
  }

  /** A new object, in which an empty value stands for a header that the caller has removed. */
  async headersFor(hop: URL, signal: Signal): Promise<HeaderValues> {
    const atHome = covers(this.#home, hop);
    const renew = this.#access.headers;
    if (atHome && typeof renew === 'function')
      this.#own = this.#check(await unlessAborted(Promise.resolve(renew()), signal));
    return { ...this.#defaults, ...(atHome ? this.#own : harmlessHeaders(this.#own)) };
  }

  /** `wasAsked` says whether the hop's origin has answered 401. */
  credentialsFor(hop: URL, wasAsked: boolean): Credentials | undefined {
    const given = this.#given(hop);
    const stored = given?.password === undefined ? this.#stored(hop, given?.login, wasAsked) : undefined;
    const { login = '', password = '' } = { ...given, ...stored };
    return login || password ? { login, password } : undefined;
  }

  /** Whether home gets credentials, or headers that could be such, and this hop does not. */
  withholdsFrom(hop: URL): boolean {
    if (covers(this.#home, hop)) return false;
    return sensitiveValues(this.#own).length > 0 || this.credentialsFor(this.#home, false) !== undefined;
  }

  /** Those of home count too, since a redirect can pass them on. */
  secretsFor(hop: URL): string[] {
    const urls = [hop, this.#url, this.#home];
    return [
      ...urls.flatMap(({ href }) => secretsInUrl(href)),
      ...urls.flatMap((url) => Object.values(this.credentialsFor(url, true) ?? {})),
      ...sensitiveValues(this.#own).flatMap(secretsInHeader),
    ];
  }

  #check(headers: HeaderValues): HeaderValues {
    const checked = checkHeaders(headers);
    if (hasRange(headers)) this.#onRange?.();
    return checked;
  }

  #given(hop: URL): Partial<Credentials> | undefined {
    const { user } = this.#access;
    if (user && covers(this.#home, hop)) {
      const [, login, password] = /^([^:]*)(?::(.*))?$/s.exec(user) ?? [];
      return { login, password };
    }
    const url = [hop, this.#url, this.#home].find((one) => (one.username || one.password) && covers(one, hop));
    return url && { login: percentDecode(url.username), password: percentDecode(url.password) || undefined };
  }

  #stored(hop: URL, login: string | undefined, wasAsked: boolean): Partial<Credentials> | undefined {
    // A redirect must not be able to draw a password out into plain text.
    if (hop.protocol === 'http:' && this.#url.protocol === 'https:') return undefined;
    const entries = this.#netrc.filter((entry) => login === undefined || (entry.login ?? login) === login);
    const named = entries.find(({ machine }) => machine === hostOf(hop) || machine === hop.host);
    // The default entry would otherwise go to any host that a server cares to name, and spoil signed links.
    const takesDefault = wasAsked && covers(this.#home, hop);
    return named ?? (takesDefault ? entries.find(({ machine }) => machine === undefined) : undefined);
  }
}

/** Whether what was given for one URL may go to another: at the same origin, or at its HTTPS twin on the default ports. */
function covers(given: URL, hop: URL): boolean {
  if (given.origin === hop.origin) return true;
  const isUpgrade = given.protocol === 'http:' && hop.protocol === 'https:';
  return isUpgrade && hop.hostname === given.hostname && !hop.port && !given.port;
}
