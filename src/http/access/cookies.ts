import type { CookieJar, CreateCookieOptions } from 'tough-cookie';
import { readCookieFile } from './cookie-file.js';

/** A client's cookies. The jar's code loads only when a request could have a cookie to send. */
export class Cookies {
  #jar: Promise<CookieJar> | undefined;
  readonly #received: { cookie: string; url: URL }[] = [];

  static async load(path: string | undefined): Promise<Cookies> {
    const cookies = new Cookies();
    if (path !== undefined) cookies.#jar = Promise.resolve(await openJar(await readCookieFile(path)));
    return cookies;
  }

  get empty(): boolean {
    return !this.#jar && this.#received.length === 0;
  }

  receive(setCookies: readonly string[], url: URL): void {
    for (const cookie of setCookies) this.#received.push({ cookie, url });
  }

  /** The value of the `Cookie` header for this URL; empty for none. */
  async headerFor(url: URL): Promise<string> {
    this.#jar ??= openJar([]);
    const jar = await this.#jar;
    for (const from of this.#received.splice(0)) jar.setCookieSync(from.cookie, from.url.href, { ignoreError: true });
    return jar.getCookieStringSync(url.href);
  }
}

async function openJar(saved: CreateCookieOptions[]): Promise<CookieJar> {
  const { Cookie, CookieJar } = await import('tough-cookie');
  // Loose mode takes a cookie without a name, as browsers do.
  const jar = new CookieJar(undefined, { looseMode: true });
  for (const cookie of saved) await jar.store.putCookie(new Cookie(cookie));
  return jar;
}
