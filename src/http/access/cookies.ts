import type { CreateCookieOptions } from 'tough-cookie';
import { unescapeBytes } from '../charset.js';
import { readCookieFile } from './cookie-file.js';

interface Jar {
  set(setCookie: string, url: URL): void;
  headerFor(url: URL): string;
}

/** A client's cookies. The jar's code loads only when a request could have a cookie to send. */
export class Cookies {
  #jar: Promise<Jar> | undefined;
  readonly #received: { cookie: string; url: URL }[] = [];

  static async load(path: string | undefined, onWarning?: (message: string) => void): Promise<Cookies> {
    const cookies = new Cookies();
    if (path === undefined) return cookies;
    const { cookies: saved, warning } = await readCookieFile(path);
    if (warning) onWarning?.(warning);
    cookies.#jar = Promise.resolve(await openJar(saved));
    return cookies;
  }

  receive(setCookies: readonly string[], url: URL): void {
    for (const cookie of setCookies) this.#received.push({ cookie, url });
  }

  /** The value of the `Cookie` header for this URL; empty for none. */
  async headerFor(url: URL): Promise<string> {
    if (!this.#jar && this.#received.length === 0) return '';
    this.#jar ??= openJar([]);
    const jar = await this.#jar;
    for (const from of this.#received.splice(0)) jar.set(from.cookie, from.url);
    return jar.headerFor(url);
  }
}

async function openJar(saved: CreateCookieOptions[]): Promise<Jar> {
  const { Cookie, CookieJar } = await import('tough-cookie');
  const jar = new CookieJar();
  for (const cookie of saved) await jar.store.putCookie(new Cookie({ ...cookie, path: plainPath(cookie.path ?? '/') }));
  return {
    set(setCookie, url) {
      // Loose mode takes a cookie without a name, as browsers do.
      const cookie = Cookie.parse(setCookie, { loose: true });
      if (!cookie) return;
      cookie.path &&= plainPath(cookie.path);
      jar.setCookieSync(cookie, jarUrl(url), { ignoreError: true });
    },
    headerFor: (url) => jar.getCookieStringSync(jarUrl(url)),
  };
}

/** One spelling for all the ways to escape a path. An escaped delimiter is not the delimiter, and stays escaped. */
function plainPath(path: string): string {
  return path.replace(/%[\da-f]{2}/gi, (code) =>
    /%2f|%3f|%23/i.test(code) ? code.toUpperCase() : unescapeBytes(code),
  );
}

/** tough-cookie decodes a request's path, though not a cookie's. This URL's path decodes to the plain one. */
function jarUrl(url: URL): string {
  return url.origin + encodeURI(plainPath(url.pathname));
}
