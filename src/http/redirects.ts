import { RangefetchError } from '../api/errors.js';
import { escapeBytes, isHttp, redactUrl, resolveUrl } from '../url/url.js';
import type { HopReply } from './hop.js';
import type { HttpResponse, ResponseHeaders } from './response.js';

const MOST_REDIRECTS = 20;
const REDIRECT_STATUSES = new Set([301, 302, 303, 307, 308]);

/** A URL, and the redirects that led to it. */
export type Location = Pick<HttpResponse, 'url' | 'redirects'>;

/** Requests `start`, and then each URL that it is sent on to. */
export async function followRedirects(
  start: Location,
  request: (url: URL) => Promise<HopReply>,
): Promise<HttpResponse> {
  let { url, redirects } = start;
  for (;;) {
    const reply = await request(url);
    const { status, headers } = reply;
    // An address is asked for at another URL.
    url = reply.url;
    // In Node 20 a spread that adds a key makes a new hidden class each time, which shows in a batch of small files.
    if (!REDIRECT_STATUSES.has(status) || !headers.location) return Object.assign(reply, { redirects });
    reply.cancel();
    if (redirects.length >= MOST_REDIRECTS) {
      throw new RangefetchError('BAD_RESPONSE', `${url.host} still redirects after ${MOST_REDIRECTS} redirects.`, {
        hint: 'A loop of redirects often means that the site wants a login or a cookie.',
      });
    }
    url = nextUrl(headers, url);
    redirects = [...redirects, headers];
  }
}

function nextUrl({ location = '' }: ResponseHeaders, from: URL): URL {
  // Servers send raw UTF-8 and other encodings here, and expect the same bytes back.
  const reference = escapeBytes(location);
  const url = resolveUrl(reference, from);
  if (url && isHttp(url)) return url;
  const message = `${from.host} redirects to "${redactUrl(reference).slice(0, 200)}", which is not an http or https URL.`;
  throw new RangefetchError('BAD_RESPONSE', message);
}
